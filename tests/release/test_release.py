"""Programs written against a release, and files saved by one, keep working."""

import json
import pickle
import zipfile

import numpy as np
import pytest

import oscss
from release.held import held, uses
from release.record import HERE, contents, interface

FILES = sorted(HERE.glob("version_*/*.oscss"))
PICKLES = sorted(HERE.glob("version_*/*.pickle"))
HELD = [
    each
    for archive in sorted(HERE.glob("version_*/held.zip"))
    for each in zipfile.Path(archive).iterdir()
    if each.suffix == ".pickle"
]


def still_accepts(new, old):
    """Whether every call that suited the old arguments means the same with the new."""
    positional = [p for p in old if p[1].startswith("POSITIONAL")]
    added = [p for p in new if p not in old]
    return (
        new[: len(positional)] == positional
        and all(p in new for p in old)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


def test_the_released_names_arguments_and_defaults():
    released, today = json.loads((HERE / "interface.json").read_text()), interface()
    assert sorted(released.keys() - today.keys()) == []
    changed = {
        name: (today[name], old)
        for name, old in released.items()
        if (today[name] is None) != (old is None) or (old and not still_accepts(today[name], old))
    }
    assert changed == {}


def precision(where):
    """Relative. What a file does not hold is computed again, as accurately as its method allows."""
    if "intervals" in where:  # from differences
        return 1e-3
    if "candidates.numbers" in where:  # an optimiser finishes them, to a gain of 1e-8 or so
        return np.sqrt(2 * 1e-8)
    return 1e-7


def assert_same(actual, expected, where):
    if isinstance(expected, dict):
        assert actual.keys() >= expected.keys(), where
        for key, value in expected.items():
            assert_same(actual[key], value, f"{where}.{key}")
    elif isinstance(expected, list):
        assert len(actual) == len(expected), where
        for pair in zip(actual, expected, strict=True):
            assert_same(*pair, where)
    elif isinstance(expected, float):
        # The residual of a channel with no noise is only rounding, which differs by compiler.
        absolute = 1e-12 * ("residual" in where)
        np.testing.assert_allclose(actual, expected, precision(where), absolute, True)
    else:
        assert actual == expected, where


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_saved_file_opens_whole_and_can_be_saved_again(path, tmp_path):
    expected = json.loads(path.with_suffix(".json").read_text())
    oscss.load(path).save(tmp_path / "again")
    for file in (path, tmp_path / "again"):
        found = contents(oscss.load(file), not path.name.startswith("no_data"))
        assert_same(found, expected, path.stem)


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_pickle_opens_whole(path):
    found = contents(pickle.loads(path.read_bytes()), not path.name.startswith("no_data"))
    assert_same(found, json.loads(path.with_suffix(".json").read_text()), path.stem)


@pytest.mark.parametrize("path", HELD, ids=lambda path: path.stem)
def test_whatever_a_user_held_opens_and_works_and_can_be_pickled_again(path):
    expected = json.loads((path.parent / f"{path.stem}.json").read_text())
    again = pickle.dumps(pickle.loads(path.read_bytes()))
    for data in (path.read_bytes(), again):
        assert_same(uses(pickle.loads(data)), expected, path.stem)


@pytest.mark.filterwarnings("ignore::oscss.DataWarning")
def test_whatever_a_user_holds_today_can_be_pickled():
    for name, item in held().items():
        assert_same(uses(pickle.loads(pickle.dumps(item))), uses(item), name)
