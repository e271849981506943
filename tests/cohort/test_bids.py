"""Finding the recordings of a BIDS folder, and honouring their sidecars."""

import json

import numpy as np
import pytest
from studies import FS, raw_of, rows_of, study, write

import oscss

mne = pytest.importorskip("mne")


def rows(root, **options):
    return oscss.describe_cohort(root, **options).table()


def restate(path, **fields):
    sidecar = path.with_suffix(".json")
    sidecar.write_text(json.dumps(json.loads(sidecar.read_text()) | fields))


def test_a_folder_gives_the_table_of_its_files_and_of_their_raws(tmp_path):
    files = sorted(study(tmp_path).rglob("*.vhdr"))
    raws = {file.name: mne.io.read_raw(file, verbose="error") for file in files}
    shared = ["subject", "task", "channel", "exponent", "offset", "alpha_power", "alpha_frequency"]
    first, *others = (oscss.describe_cohort(each).to_frame() for each in (tmp_path, files, raws))
    assert all(each[shared].equals(first[shared]) for each in others)
    means = first.groupby(["task", "subject"])[["alpha_power", "alpha_frequency"]].mean()
    assert means.loc["closed"].alpha_frequency.tolist() == pytest.approx([9, 9.5], abs=0.2)
    assert (means.loc["closed"].alpha_power > means.loc["open"].alpha_power + 3).all()


def test_recordings_are_selected_by_their_labels(tmp_path):
    for subject, session, task in ("01", "a", "x"), ("01", "b", "x"), ("02", "a", "y"):
        write(tmp_path, raw_of(0, ["Cz"]), subject, task, session=session, run=2)
    write(tmp_path / "derivatives" / "clean", raw_of(0), "01")

    def chosen(**options):
        return ["".join(list(row.values())[1:5]) for row in rows(tmp_path, **options)]

    assert chosen() == ["01ax2", "01bx2", "02ay2"]
    assert chosen(subject="sub-01", session=["b"]) == ["01bx2"]
    assert chosen(task="y") == ["02ay2"]
    with pytest.raises(ValueError, match="subject '03'; choose from '01', '02'"):
        chosen(subject=["01", "03"])


def test_types_bad_channels_and_bad_events_come_from_the_sidecars(tmp_path):
    raw = raw_of(0, ["Cz", "O1", "X1"], ["eeg", "eeg", "ecg"])
    raw.info["bads"] = ["O1"]
    path = write(tmp_path, raw, "01")
    events = path.with_name("sub-01_task-rest_events.tsv")
    events.write_text("onset\tduration\ttrial_type\n0\t10\tBAD_move\n20\t5\tcue\n")
    (row,) = rows(tmp_path, out=tmp_path / "out")
    assert (row["channel"], row["channel_type"], row["seconds_used"]) == ("Cz", "eeg", 30)
    sidecar = json.loads((tmp_path / "out" / "channels.json").read_text())
    assert list(sidecar["ChannelsLeftOut"].values()) == [["O1"]]
    assert all(sidecar[column]["Description"] for column in row)
    assert sidecar["Settings"]["bands"]["alpha"] == [8, 13]


def test_stated_mains_is_no_rhythm_even_if_it_wanders(tmp_path):
    path = write(tmp_path, raw_of(0, ["Cz"], alpha=16.7), "01")
    assert rows(tmp_path)[0]["beta_frequency"] == pytest.approx(16.7, abs=0.2)
    restate(path, PowerLineFrequency=16.7)
    assert rows(tmp_path)[0]["beta_frequency"] is None


def test_stated_filters_bound_the_slope_and_the_bands(tmp_path):
    path = write(tmp_path, raw_of(0), "01")
    table = path.with_name("sub-01_task-rest_channels.tsv")
    table.write_text(
        "name\ttype\tunits\tlow_cutoff\thigh_cutoff\nCz\tEEG\tµV\t3\tn/a\nO1\tEEG\tµV\t20\t0.5\n"
    )
    inherited = {"HardwareFilters": {"Low-pass": {"cutoff (Hz)": 25, "order": 4}}}
    (tmp_path / "task-rest_eeg.json").write_text(json.dumps(inherited))
    found = rows(tmp_path)
    assert [(row["slope_band_low"], row["slope_band_high"]) for row in found] == [(3, 25), (2, 20)]
    assert found[0]["gamma_power"] is None


def test_meg_and_ieeg_are_found(tmp_path):
    write(tmp_path, raw_of(0, ["M1", "M2"], ["mag", "grad"]), "01", datatype="meg")
    write(tmp_path, raw_of(0, ["A1", "G1"], ["seeg", "ecog"]), "02", datatype="ieeg")
    found = rows(tmp_path)
    assert [row["channel_type"] for row in found] == ["mag", "grad", "seeg", "ecog"]
    assert [row["unit"] for row in found] == ["T", "T/m", "V", "V"]
    assert [row["alpha_frequency"] for row in found] == pytest.approx([10] * 4, abs=0.2)
    assert not any(row["warning"] for row in found)


def test_participants_are_joined_and_stay_text(tmp_path):
    (study(tmp_path) / "participants.tsv").write_text(
        "participant_id\tscore\tcode\ttask\t=a\nsub-02\t-3\t007\tn/a\t=1+1\n\t\t\t\t\n\t\t\t\t\n"
    )
    (tmp_path / "participants.json").write_text('{"score": {"Description": "Of a test."}}')
    cohort = oscss.describe_cohort(tmp_path, out=tmp_path / "out")
    first, *_, last = rows_of(tmp_path / "out" / "channels.csv")
    assert list(last.items())[-4:] == [
        ("score", "-3"),
        ("code", "007"),
        ("participant_task", ""),
        ("'=a", "'=1+1"),
    ]
    assert (first["score"], cohort.table()[-1]["score"]) == ("", -3)
    assert cohort.columns["score"] == {"Description": "Of a test."}


def test_a_damaged_or_missing_recording_costs_only_its_own_rows(tmp_path):
    paths = [write(tmp_path, raw_of(k), f"0{k}") for k in range(5)]
    paths[0].write_bytes(np.random.default_rng(0).bytes(500))
    paths[1].unlink()
    paths[2].with_suffix(".json").write_text("{")
    samples = paths[3].with_suffix(".eeg")
    samples.write_bytes(samples.read_bytes()[: int(8 * 20 * FS)])
    with pytest.warns(oscss.DataWarning, match="3 of 5 recordings failed"):
        cohort = oscss.describe_cohort(tmp_path)
    assert [name[:6] for name in cohort.errors] == ["sub-00", "sub-01", "sub-02"]
    truncated, _, whole, _ = cohort.table()
    assert "truncated" in truncated["warning"]
    assert (truncated["seconds_used"], whole["subject"], whole["warning"]) == (20, "04", None)
