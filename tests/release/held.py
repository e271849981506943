"""Pickle one of every kind of object that a user can hold, with what each says when it is used.

Run under a release, as `python -m release.held` with tests/ on the path, this writes the archive
that test_release.py holds every later commit to. An archive that exists is never written again.
"""

import contextlib
import inspect
import json
import pickle
import tempfile
import warnings
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

import oscss
from release.record import HERE, JOINT, SYSTEM, TWO, format_version, returned

LIVE = np.cos(np.arange(20.0))


def held():
    y, y2, t = TWO.simulate(300, rng=0), SYSTEM.simulate(20, rng=0), np.arange(60) ** 1.1
    gaps = np.where(np.arange(300) % 50 < 5, np.nan, y)
    found = returned()
    mixed = oscss.Model([oscss.Matern(0.5, 1, 1), *TWO.components], 0.5, 100.0).fit(y)
    diffuse = oscss.StateSpace([[1]], [[0.1]], [[1]], [[1]], [0], [[np.inf]])
    systems = oscss.SwitchingModel([SYSTEM, SYSTEM], [[0.9, 0.1], [0.2, 0.8]])
    rhythms_tracker = found["rhythms"].tracker()
    rhythms_tracker.update(y)
    found["montage_tracker"].update(JOINT.simulate(50, rng=1))
    # Windows deletes no file that is mapped, as `read` keeps this one.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        np.savetxt(path := Path(folder, "a.csv"), np.c_[t, y[:60]], header="t,y", delimiter=",")
        irregular = oscss.io.read_irregular(path)
        np.save(path := Path(folder, "a.npy"), y)
        read = oscss.io.read(path, fs=100)
    return found | {
        "search": oscss.decompose(y, 100, max_oscillators=3, band=(1, 35), unit="µV"),
        "epochs_fit": oscss.decompose([y[:140], y[140:]], 100, n_oscillators=1),
        "joint_fit": JOINT.fit(JOINT.simulate(200, rng=0)),
        "gp": oscss.fit_gp(np.sin(t) + 0.1 * y[:60], t, 0.05, kernels=["harmonic"]),
        "ar": oscss.baselines.fit_ar(y),
        "mixed": mixed,
        "index": mixed.nearest(6),
        "frequencies": mixed.frequencies,
        "candidates": found["decomposition"].candidates,
        "rhythms_batch": oscss.decompose_many(
            {"a": TWO.simulate(1000, rng=0), "flat": np.zeros(1000)}, 100, method=oscss.find_rhythms
        ),
        "bare_batch": oscss.decompose_many([y], 100, n_oscillators=1, keep_data=False),
        "comodulogram": found["coupling"].comodulogram([5, 6], [25, 30]),
        "model_filtered": TWO.filter(y),
        "smoothed_gaps": TWO.smooth(gaps),
        "smoothed_long": TWO.smooth(TWO.simulate(3000, rng=0)),
        "smoothed_irregular": TWO.smooth(y[:60], t=t / 100),
        "diffuse_filtered": diffuse.filter(y[:20]),
        "diffuse_smoothed": diffuse.smooth(y[:20]),
        "switching_filtered": found["switching"].filter(y),
        "switching_systems": systems,
        "systems_smoothed": systems.smooth(y2),
        "rhythms_tracker": rhythms_tracker,
        "epochs": oscss.Epochs([y[:20], y[20:50]]),
        "read": read,
        "irregular": irregular,
        "warning": oscss.DataWarning("doubtful"),
    }


def digest(value, depth=0):
    """Plain values: of an array some entries, and of an object its public attributes."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufc":
        some = np.ravel(value)[:: value.size // 8 + 1]
        return [list(value.shape), some.real.astype(float).tolist(), (1.0 * some.imag).tolist()]
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if depth > 2:
        return None
    found = {}
    if isinstance(value, Mapping):
        found["[]"] = {str(key): digest(each, depth + 1) for key, each in value.items()}
    elif isinstance(value, Sequence):
        found["[]"] = [digest(each, depth + 1) for each in value[:3]]
    if depth == 0 and type(value).__module__.startswith("oscss"):
        for name in dir(value):
            if not name.startswith("_"):
                with contextlib.suppress(AttributeError, ValueError):  # as without its data
                    if not inspect.isroutine(each := getattr(value, name)):
                        found[name] = digest(each, 1)
    return found


def uses(item):
    """Its attributes, and the answers of those of its methods that carry on from its state."""
    found = {"attributes": digest(item)}
    assert repr(item)
    if hasattr(item, "summary"):
        assert item.summary()
    if hasattr(item, "table"):
        found["table"] = digest(item.table())
    if isinstance(item, oscss.Fit):
        found["confint"] = digest(item.confint())
    if isinstance(item, oscss.PhaseTracker):
        samples = LIVE if type(item) is oscss.PhaseTracker else np.array([LIVE, LIVE[::-1]])
        found["update"], found["forecast"] = digest(item.update(samples)), digest(item.forecast(3))
    elif hasattr(item, "simulate"):
        simulated = item.simulate(20, rng=0)
        shape = np.shape(simulated[0] if isinstance(simulated, tuple) else simulated)
        found["loglik"] = item.loglik(np.broadcast_to(LIVE, shape))
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    path = HERE / f"version_{format_version()}" / "held.zip"
    with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED) as archive:
        for name, item in held().items():
            for state in ("new", "used"):  # using an object fills its caches
                data = pickle.dumps(item)
                expected = uses(pickle.loads(data))
                if state == "new" or data != archive.read(f"{name}-new.pickle"):
                    archive.writestr(f"{name}-{state}.pickle", data)
                    archive.writestr(f"{name}-{state}.json", json.dumps(expected))
                uses(item)
