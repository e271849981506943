"""A file's own events and stages, on the command line."""

import json

import edfio
import numpy as np
import pandas as pd
import pytest
import trials
from trials import FS

from oscss.cli.main import main


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    y, events = trials.experiment(0, 60, gain=0.25)
    y = y[: int(420 * FS)]
    y[int(210 * FS) :] *= 2
    notes = [edfio.EdfAnnotation(t, 2, "<b>go") for t in events[events < 410]]
    notes += [edfio.EdfAnnotation(t, None, "W" if t < 210 else "N2") for t in range(0, 420, 30)]
    path = tmp_path_factory.mktemp("experiment") / "a.edf"
    edfio.Edf([edfio.EdfSignal(y, FS, label="C3")], annotations=notes).write(path)
    return str(path)


def test_with_no_flag(file, tmp_path):
    assert not main(["rhythms", file, "--out", str(tmp_path)])
    folder = tmp_path / "a.edf" / "C3"
    events, stages = (pd.read_csv(folder / f"{name}.csv") for name in ("events", "stages"))
    assert set(events.condition) == {"<b>go"}
    assert events.query("0.5 < time < 1.5").change.mean() == pytest.approx(-6, abs=1.5)
    assert np.divide(*stages.set_index("stage").power[["N2", "W"]]) == pytest.approx(4, 0.3)
    page = (folder / "report.html").read_text("utf-8")
    assert all(text in page for text in ("Around the events", "By stage", "&lt;b&gt;go"))


def test_flags(file, capsys):
    flags = ["--events", "<b>go", "--span", "-2,4", "--baseline", "-2,-.5", "--stages", "none"]
    assert not main(["rhythms", file, *flags, "--json"])
    (result,) = json.loads(capsys.readouterr().out)
    assert ([result["events"][i]["time"] for i in (0, -1)], "stages" in result) == ([-2, 4], False)
    assert main(["rhythms", file, "--events", "stop"]) == 1
    assert "the file's are: '<b>go', 'N2', 'W'" in capsys.readouterr().err
