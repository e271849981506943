"""Batches on the command line: nothing is lost, confused or left running."""

import csv
import errno
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from examples import TWO
from scipy.io import savemat

import oscss
from oscss.cli.main import main
from oscss.cli.report import fits

FLAGS = ["--fs=100", "--n-oscillators=1", "--json"]


@pytest.fixture(autouse=True)
def _in_a_folder_without_reports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(fits, "can_plot", lambda: False)


@pytest.fixture
def run(capsys):
    def run(*arguments):
        main(["decompose", *arguments, *FLAGS])
        return json.loads(capsys.readouterr().out)

    return run


def recording(path, seed):
    Path(path).parent.mkdir(exist_ok=True)
    np.save(path, TWO.simulate(300, rng=seed))
    return path


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def test_every_input_is_in_the_json_and_in_the_table_of_the_batch(run):
    results = run(
        recording("a.npy", 0), "absent.edf", recording("b.npy", 1), "./a.npy", "--out=out"
    )
    assert [(each["file"], "error" in each) for each in results] == [
        ("a.npy", False),
        ("absent.edf", True),
        ("b.npy", False),
    ]
    run(recording("c.npy", 2), "b.npy", "--out=out")
    rows = rows_of("out/fits.csv")
    assert [Path(row["path"]).name for row in rows] == ["a.npy", "absent.edf", "c.npy", "b.npy"]
    assert (rows[0]["folder"], float(rows[0]["frequency"])) == (
        "a.npy/ch1",
        *results[0]["frequencies"],
    )
    assert "absent.edf" in rows[1]["error"]


def test_files_of_one_name_keep_their_own_folders(run):
    first, second = recording("sub1/eeg.npy", 0), recording("sub2/eeg.npy", 1)
    (a,), (b,) = run(first, "--out=out"), run(second, "--out=out", "--overwrite")
    for result, path in ((a, first), (b, second)):
        assert rows_of(f"{result['out']}/table.csv")[0]["path"] == path
    again = run(second, first, "--out=out")
    assert [(each["out"], each["resumed"]) for each in again] == [
        (b["out"], True),
        (a["out"], True),
    ]

    Path(a["out"], ".source").unlink()  # as the first release left it
    assert [each["resumed"] for each in run(second, first, "--out=out")] == [True, True]
    shutil.move("sub1", "moved")
    assert [(each["out"], each["resumed"]) for each in run("moved/eeg.npy", "--out=out")] == [
        (a["out"], True)
    ]


def test_a_project_that_is_moved_resumes(run, tmp_path, monkeypatch):
    (tmp_path / "old").mkdir()
    monkeypatch.chdir("old")
    files = recording("sub1/eeg.npy", 0), recording("sub2/eeg.npy", 1)
    run(*files, "--out=out")
    monkeypatch.chdir(tmp_path)  # Windows moves no folder that a process is in
    Path("old").rename("new")
    monkeypatch.chdir("new")
    assert [each["resumed"] for each in run(*files, "--out=out")] == [True, True]
    assert [row["path"] for row in rows_of("out/fits.csv")] == list(files)


def test_more_files_than_descriptors(run):
    resource = pytest.importorskip("resource", reason="Windows has no limit that can be lowered")
    files = [recording(f"s{i}.npy", 0) for i in range(40)]
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    run(files[0])
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/dev/fd")) + 20, limits[1]))
    try:
        assert not any("error" in each for each in run(*files))
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_a_full_disk_is_one_line_and_leaves_nothing(capsys, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(np.lib.format, "write_array_header_1_0", fail)
    assert main(["decompose", recording("a.npy", 0), *FLAGS, "--out=out"]) == 1
    assert "cannot write" in capsys.readouterr().err.splitlines()[-1]
    assert sorted(path.name for path in Path("out").rglob("*")) == ["fits.csv", "index.html"]


def test_epochs_and_flat_binary_files(run):
    y = TWO.simulate(900, rng=0)
    savemat("a.mat", {"data": {"trial": y.reshape(3, 1, 300), "fsample": 100.0, "label": "Oz"}})
    (100 * np.c_[y, y[::-1]]).astype("i4").tofile("a.lfp")
    epoched, *flat = run("a.mat", "a.lfp", "--n-channels=2", "--dtype=int32", "--out=out")
    fit = oscss.load(f"{epoched['out']}/fit.oscss")
    np.testing.assert_allclose(np.load(f"{epoched['out']}/phase.npy"), np.hstack(fit.phase))
    assert (len(fit.phase), [each["channel"] for each in flat]) == (3, ["ch1", "ch2"])


@pytest.mark.skipif(sys.platform != "linux", reason="it looks for the workers in /proc")
def test_sigterm_stops_the_workers():
    def alive(pid):
        status = Path(f"/proc/{pid}/status")
        return status.exists() and "zombie" not in status.read_text()

    np.save("a.npy", np.tile(TWO.simulate(300, rng=0), (200, 1)))
    command = [sys.executable, "-m", "oscss", "decompose", "a.npy", *FLAGS[:2], "--jobs=2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        stats = {path.parent.name: path for path in Path("/proc").glob("[0-9]*/stat")}
        children = [
            pid
            for pid, path in stats.items()
            if path.exists() and path.read_text().rpartition(")")[2].split()[1] == str(process.pid)
        ]
        process.terminate()
        errors = process.communicate(timeout=60)[1]
    assert (process.returncode, errors, len(children) >= 2) == (
        143,
        b"oscss: error: interrupted\n",
        True,
    )
    deadline = time.monotonic() + 20
    while any(map(alive, children)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(map(alive, children))


def test_tables_hold_paths_as_given_and_tell_their_files_apart(run, tmp_path, monkeypatch):
    for folder, path in (("one", "eeg.npy"), ("two", "eeg.npy"), ("two", "../two/eeg.npy")):
        (tmp_path / folder).mkdir(exist_ok=True)
        monkeypatch.chdir(tmp_path / folder)
        run(path, "--out=../out")
    run(recording("./good.npy", 0), "--out=../out")
    rows = rows_of("../out/fits.csv")
    assert [row["path"] for row in rows] == ["eeg.npy", "../two/eeg.npy", "./good.npy"]
    assert not any(str(tmp_path) in each.read_text() for each in tmp_path.rglob("*.csv"))


@pytest.mark.parametrize(
    ("command", "idle"),
    [
        ("rhythms --arrays --overwrite", "--arrays --overwrite"),
        ("rhythms --arrays --overwrite --out=out", ""),
        ("rhythms --dtype=int32 --decimal=, --variable=y", "--variable --decimal --dtype"),
        (
            "decompose --n-oscillators=1 --max-oscillators 2 --noise=shared",
            "--max-oscillators --noise",
        ),
        ("decompose --max-oscillators=1 --criterion=aic --noise=shared --joint", ""),
        ("separate --n-sources=1 --criterion=aic", "--criterion"),
    ],
)
def test_a_flag_with_no_effect_gets_a_warning(capsys, command, idle):
    assert main([*command.split(), recording("a.npy", 0), "--fs=100"]) == 0
    lines = capsys.readouterr().err.splitlines()
    assert [line.split()[2] for line in lines if "has no effect" in line] == idle.split()
