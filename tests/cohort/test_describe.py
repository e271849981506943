"""Running a cohort: resuming, adding to it, and in parallel."""

import numpy as np
import pytest
from studies import FS, eeg, raw_of, rows_of, study, write

import oscss
from oscss.cohort import records


@pytest.fixture
def measured(monkeypatch):
    calls, measure = [], records.measure
    monkeypatch.setattr(records, "measure", lambda *given: calls.append(1) or measure(*given))
    return calls


def test_a_run_resumes_and_measures_only_what_is_new_or_changed(tmp_path, measured):
    root, table = study(tmp_path / "bids"), tmp_path / "out" / "channels.csv"
    for subject in ("02", "01"):
        assert len(oscss.describe_cohort(root, subject=subject, out=table.parent).table()) == 4
    before = table.read_bytes()
    next(table.parent.glob(".channels/*.json")).write_text("[")
    oscss.describe_cohort(root, out=table.parent)
    assert (table.read_bytes(), len(measured)) == (before, 10)

    write(root, raw_of(99, alpha=12), "01", "closed")
    oscss.describe_cohort(root, out=table.parent)
    assert len(measured) == 12
    assert float(rows_of(table)[0]["alpha_frequency"]) == pytest.approx(12, abs=0.2)


def test_other_settings_and_a_users_own_table_are_not_overwritten(tmp_path):
    (tmp_path / "channels.csv").write_text("mine")
    with pytest.raises(FileExistsError, match="did not write"):
        oscss.describe_cohort([eeg(0)], FS, out=tmp_path, overwrite=True)
    (tmp_path / "channels.csv").unlink()
    oscss.describe_cohort({"a": eeg(0)}, FS, out=tmp_path)
    with pytest.raises(FileExistsError, match="other settings"):
        oscss.describe_cohort([eeg(0)], FS, out=tmp_path, min_height=5)
    oscss.describe_cohort({"b": eeg(0)}, FS, out=tmp_path, min_height=5, overwrite=True)
    assert [row["subject"] for row in rows_of(tmp_path / "channels.csv")] == ["b"]


def test_files_of_one_name_are_different_subjects(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = ["a/eeg.npy", "b/eeg.npy", "b/carol.npy", "sub-07/task-rest.npy"]
    for seed, file in enumerate(files):
        (tmp_path / file).parent.mkdir(exist_ok=True)
        np.save(file, eeg(seed))
    found = oscss.describe_cohort(files, FS).table()
    assert [row["subject"] for row in found] == ["a/eeg.npy", "b/eeg.npy", "carol", "07"]


def test_processes_and_dask_give_the_same_table(tmp_path):
    import joblib

    distributed, root = pytest.importorskip("distributed"), study(tmp_path)
    alone = oscss.describe_cohort(root).table()
    assert oscss.describe_cohort(root, n_jobs=2).table() == alone
    cluster = distributed.Client(processes=False, threads_per_worker=2, dashboard_address=None)
    with cluster, joblib.parallel_config(backend="dask"):
        assert oscss.describe_cohort(root).table() == alone
