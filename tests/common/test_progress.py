"""Slow work shows a line where someone is watching, and nothing elsewhere."""

import io
import sys
import threading
import time

import pytest
from examples import TWO

import oscss
from oscss.common import progress as _progress
from oscss.common.progress import Work, steps


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def wait_for(self, text):
        deadline = time.monotonic() + 20
        while text not in self.getvalue():
            assert time.monotonic() < deadline, self.getvalue()
            time.sleep(0.002)


class Notebook(Terminal):
    __module__ = "ipykernel.iostream"

    def isatty(self):
        return False


@pytest.fixture
def watch(monkeypatch):
    def watch(stream, delay=0.0):
        monkeypatch.setattr(sys, "stderr", stream)
        monkeypatch.setattr(_progress, "DELAY", delay)
        monkeypatch.setattr(_progress, "REFRESH", 0.005)
        return stream

    return watch


@pytest.mark.parametrize("kind", [Terminal, Notebook])
def test_the_line_counts_steps_and_is_erased_even_after_an_error(watch, kind):
    stream = watch(kind())

    def work():
        with Work("Fitting"):
            stream.wait_for("Fitting [")
            for i in steps("Windows", range(4)):
                stream.wait_for(f"Fitting, windows: {25 * i:3}%")
                _ = 1 / (2 - i)

    with pytest.raises(ZeroDivisionError):
        work()
    assert not stream.getvalue().split("\r")[-2].strip()
    assert not _progress._line.stack


def test_a_fit_shows_it_while_a_call_lasts(watch, monkeypatch):
    from oscss.rhythms import find

    stream, usual = watch(Terminal()), find.Analysis
    monkeypatch.setattr(
        find, "Analysis", lambda *a: stream.wait_for("Finding rhythms") or usual(*a)
    )
    assert len(oscss.find_rhythms(TWO.simulate(3000, rng=0), 100).frequencies) == 2


def test_nothing_is_written_for_quick_work_or_to_a_file_or_if_unwanted(watch):
    def pause(wanted=None):
        with Work("Outer", 3, wanted), Work("Inner"):
            time.sleep(0.03)

    streams = [watch(Terminal(), delay=600)]
    pause()
    streams.append(watch(io.StringIO()))
    pause()
    streams.append(watch(Terminal()))
    pause(False)
    (thread := threading.Thread(target=pause)).start()
    thread.join()
    assert [stream.getvalue() for stream in streams] == ["", "", ""]


def test_a_batch_can_insist(capsys):
    oscss.decompose_many([TWO.simulate(300, rng=0)] * 2, 100, progress=True, n_oscillators=1)
    assert "2/2" in capsys.readouterr().err
