"""The table of channels on the command line, and the cohort's report."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from studies import CAP, eeg, raw_of, rows_of, study, write

from oscss.cli.main import main
from oscss.cli.report import fits
from oscss.cli.report.groups import quartiles
from oscss.io.eeg import mne_formats
from oscss.rhythms.analysis import Analysis


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_bids_folder_gives_a_table_and_a_report_that_names_what_deserves_a_look(capsys):
    root = study(Path("bids"), ["01", "02", "03", "04"], names=CAP)
    write(root, raw_of(1, CAP, exponent=2.8), "odd", "open")
    write(root, raw_of(2), "lost").write_text("damaged")
    write(root, raw_of(4, CAP, seconds=10), "tiny", "open")
    flat = raw_of(3, ["Cz", "<b>x"]).apply_function(lambda y: 0 * y, ["<b>x"])
    write(root, flat, "flat", "closed")
    assert main(["rhythms", "bids", "--out=out", "--bands=sigma=11,16"]) == 1
    assert capsys.readouterr().err.count("oscss: error: sub-lost") == 1
    rows, page = rows_of("out/channels.csv"), Path("out/cohort.html").read_text("utf-8")
    assert len(rows) == 10 * len(CAP) + 2
    assert all(row["sigma_power"] for row in rows if row["channel"] in CAP)
    looks = page.partition('id="look"')[2]
    assert [each[:8] for each in looks.split("<strong>")[1:]] == [
        "sub-lost",
        "sub-odd/",
        "sub-tiny",
        "sub-flat",
    ]
    assert page.count("<img") == 2
    assert "&lt;b&gt;x" in page
    assert "<b>" not in page


def test_a_cluster_makes_the_same_table():
    distributed, _ = pytest.importorskip("distributed"), study(Path("bids").absolute(), ["01"])
    with distributed.LocalCluster(1, processes=False, dashboard_address=None) as cluster:
        flags = ["--table-only", f"--scheduler={cluster.scheduler_address}"]
        assert main(["rhythms", "bids", "--out=there", *flags]) == 0
    assert main(["rhythms", "bids", "--out=here", "--table-only"]) == 0
    assert rows_of("there/channels.csv") == rows_of("here/channels.csv") != []


def test_a_selection_can_be_printed_as_json(capsys):
    study(Path("bids"))
    assert main(["rhythms", "bids", "--subject=02", "--task=open,closed", "--json"]) == 0
    assert [row["subject"] for row in json.loads(capsys.readouterr().out)] == ["02"] * 4
    assert main(["rhythms", "bids"]) == 1
    assert "pass --out" in capsys.readouterr().err


def test_files_get_the_table_beside_their_fits_or_alone(monkeypatch, capsys):
    monkeypatch.setattr(fits, "can_plot", lambda: False)
    np.save("=a.npy", [eeg(0), eeg(1)])
    for flags in ["--out=both"], ["--out=alone", "--table-only"]:
        assert main(["rhythms", "=a.npy", "--fs=200", *flags]) == 0
    assert [path.name for path in sorted(Path("alone").glob("[!.]*"))] == [
        "channels.csv",
        "channels.json",
    ]
    rows, fitted = rows_of("both/channels.csv"), rows_of("both/fits.csv")
    assert rows == rows_of("alone/channels.csv")
    assert rows[0]["subject"] == "'=a"
    assert float(rows[0]["exponent"]) == pytest.approx(float(fitted[0]["slope_exponent"]))

    np.save("b.npy", eeg(2))
    assert main(["rhythms", "b.npy", "--fs=200", "--out=both", "--min-height=5"]) == 0
    assert (
        f"warning: both{os.sep}channels.csv was made with other settings" in capsys.readouterr().err
    )


def test_the_fits_and_the_table_share_one_reading_and_one_description(monkeypatch, capsys):
    def counted(owner, name):
        calls, function = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given: calls.append(1) or function(*given))
        return calls

    raw = raw_of(0, ["Cz", "O1", "ECG", "Pz"]).apply_function(lambda y: 0 * y, ["Pz"])
    raw.annotations.append(20, 0, "boundary")
    raw.save("a_raw.fif", verbose="error")
    monkeypatch.setattr(fits, "can_plot", lambda: False)
    readings, descriptions = counted(mne_formats, "read"), counted(Analysis, "__init__")
    assert main(["rhythms", "a_raw.fif", "--out=both"]) == 1
    assert (len(readings), len(descriptions)) == (1, 3)
    assert capsys.readouterr().err.count("a_raw.fif: joins separate stretches") == 1

    assert main(["rhythms", "a_raw.fif", "--out=alone", "--table-only"]) == 0
    for name in ("channels.csv", "channels.json"):
        assert Path("both", name).read_bytes() == Path("alone", name).read_bytes()
    assert [row["channel"] for row in rows_of("both/channels.csv")] == ["Cz", "O1", "Pz"]
    descriptions.clear()
    main(["rhythms", "a_raw.fif", "--out=both"])
    assert not descriptions


def test_runs_on_other_channels_add_to_the_table():
    raw_of(0).save("a_raw.fif", verbose="error")
    for channel in ("Cz", "O1", "Cz"):
        main(["rhythms", "a_raw.fif", "--table-only", "--out=out", f"--channels={channel}"])
    assert sorted(row["channel"] for row in rows_of("out/channels.csv")) == ["Cz", "O1"]


def test_quartiles_are_those_of_the_known_values():
    values = np.random.default_rng(0).random((9, 4))
    values[:3, 1] = values[:, 3] = np.nan
    assert np.allclose(
        quartiles(values)[:, :3], np.nanquantile(values[:, :3], [0.25, 0.5, 0.75], 0)
    )
    assert np.isnan(quartiles(values)[:, 3]).all()
