"""Files are whole or absent, on Windows too."""

import os

import numpy as np
import pytest

from oscss.common.files import atomic, expand_wildcards

on_windows = pytest.mark.skipif(os.name != "nt", reason="the rule is one of Windows")


@on_windows
@pytest.mark.parametrize("name", ["nul", "AUX.oscss", "com1 .oscss", "fit 12:30.oscss", "a?"])
def test_a_name_that_windows_would_misread_is_refused(tmp_path, name):
    with pytest.raises(ValueError, match="cannot name a file"), atomic(tmp_path / name, True):
        pass
    assert not list(tmp_path.iterdir())


@on_windows
def test_a_mapped_file_is_kept_and_the_cure_is_named(tmp_path):
    path = tmp_path / "phase.npy"
    np.save(path, [1.0, 2.0])
    mapped = np.load(path, mmap_mode="r")
    with pytest.raises(PermissionError, match="close any program"), atomic(path, True) as file:
        file.write(b"new")
    assert (mapped.tolist(), list(tmp_path.iterdir())) == ([1, 2], [path])


def test_wildcards_are_expanded_only_where_the_shell_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("b[1].edf", "a.edf", "a.txt"):
        (tmp_path / name).touch()
    given = ["*.edf", "b[1].*", "*.bdf", "a.txt"]
    expanded = ["a.edf", "b[1].edf", "b[1].edf", "*.bdf", "a.txt"]
    assert list(expand_wildcards(given)) == (expanded if os.name == "nt" else given)
