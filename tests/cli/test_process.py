"""The command as a process: its console, its pipes and its workers."""

import os
import subprocess
import sys

import numpy as np
import pytest
from examples import TWO

import oscss
from oscss.cli.main import main

FIT = ["decompose", "a.npy", "--fs=100", "--n-oscillators=1"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def start(*arguments, **variables):
    return subprocess.Popen(
        [sys.executable, "-m", "oscss", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | variables,
    )


@pytest.mark.parametrize("encoding", ["cp1252", "cp932"])
def test_a_code_page_that_lacks_a_letter_stops_nothing(encoding):
    np.save("α.npy", TWO.simulate(300, rng=0))
    for argument, expected in (("α.npy", b".npy: ch1"), ("--help", b"usage")):
        with start("decompose", argument, *FIT[2:], PYTHONIOENCODING=encoding) as process:
            out, errors = process.communicate(timeout=120)
        assert (process.returncode, errors, expected in out) == (0, b"", True)


def test_a_reader_that_leaves_gets_no_error():
    np.save("a.npy", np.tile(TWO.simulate(1000, rng=0), (900, 1)))
    with start(*FIT) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 1)


def test_workers_end_when_their_parent_is_killed():
    np.save("a.npy", np.tile(TWO.simulate(1000, rng=0), (900, 1)))
    with start(*FIT, "--jobs=2") as process:
        process.stdout.read(30_000)  # dozens of fits, so that both workers have begun
        assert process.poll() is None
        process.kill()
        process.communicate(timeout=60)  # the pipes stay open for as long as any child lives


@pytest.mark.skipif(os.name != "nt", reason="elsewhere an open file can be replaced")
def test_a_table_that_is_open_elsewhere_is_named_and_no_fit_is_lost(capsys):
    np.save("a.npy", TWO.simulate(300, rng=0))
    assert main([*FIT, "--out=out"]) == 0
    with open("out/fits.csv", "rb"):
        assert main([*FIT, "--out=out", "--overwrite"]) == 1
    assert "close any program that has it open" in capsys.readouterr().err
    assert len(oscss.load("out/a.npy/ch1/fit.oscss").frequencies) == 1
