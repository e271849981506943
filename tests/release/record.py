"""Describe the public interface, and save one object of every kind.

Run under a release, as `python tests/release/record.py`, this writes the files that
test_release.py holds every later commit to. Files that exist are never written again.
"""

import argparse
import contextlib
import inspect
import io
import json
import pickle
import tempfile
import warnings
import zipfile
from pathlib import Path

import mne
import numpy as np
from scipy import signal

import oscss
from oscss.cli import arguments
from oscss.cli.main import main
from oscss.results.tabulated import Tabulated

HERE = Path(__file__).parent
MODULES = oscss, oscss.baselines, oscss.compat, oscss.datasets, oscss.io, oscss.plot
ONLY_RETURNED = (
    *(oscss.Fit, oscss.Decomposition, oscss.Separation, oscss.DataWarning, oscss.Epochs),
    *(oscss.Rhythms, oscss.Bursts, oscss.Coupling),
)
SCALARS = (
    *("loglik", "aic", "bic", "n_parameters", "converged", "band", "notches", "channels"),
    *("frequencies", "bandwidths", "gains", "phase_lags", "history", "criterion", "mixing_orders"),
    *("heights", "lines", "rejected"),
)
ARRAYS = "components", "phase_std", "residual", "background"

TWO = oscss.Model([oscss.Oscillator(6, 0.97, 0.12), oscss.Oscillator(22, 0.94, 0.12)], 0.5, 100.0)
JOINT = oscss.Model([oscss.Oscillator(6, 0.97, 0.2, [1, 0.8j], ma=[0.3])], [0.5, 1], 100.0, [1, 2])
SOURCES = oscss.Model(
    [oscss.ARMA([1.4, -0.5], [0.9], [0.25, 0.5]), oscss.ARMA([0.5], [], [0.75, -0.9])], 0.2
)
SYSTEM = oscss.StateSpace(
    [[1, 1], [0, 1]], np.diag([0.1, 0]), np.eye(2), [[1, 0.3], [0.3, 2]], [1, 2], np.eye(2)
)


def bursty(y):
    return y + 9 * np.sin(np.arange(len(y))) * (np.arange(len(y)) % 200 < 40)


def signature(function):
    def shown(default):
        return default.__name__ if inspect.isfunction(default) else repr(default)

    return [
        [p.name, p.kind.name, None if p.default is p.empty else shown(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name not in ("self", "cls")
    ]


def is_public(cls, name):
    """Sphinx's mark keeps a name that other modules need out of the interface."""
    docs = (getattr(vars(base).get(name), "__doc__", None) or "" for base in cls.__mro__)
    return name[0] != "_" and not any(":meta private:" in doc for doc in docs)


def members(item, prefix):
    """Each public attribute: a method's arguments, and None for any other."""
    found = {}
    for name in dir(item):
        if is_public(item if inspect.isclass(item) else type(item), name):
            member = inspect.getattr_static(item, name)
            method = inspect.isfunction(member) or isinstance(member, classmethod)
            found[f"{prefix}.{name}"] = signature(getattr(item, name)) if method else None
    return found


def answers():
    """One of each result that is a table of plain values."""
    y, events = TWO.simulate(3000, rng=0), np.arange(2, 29, 1.5)
    found, jump = oscss.find_rhythms(y, 100), 2.0 * (np.arange(1000) > 600)
    responses = found.around({"a": events[::2], "b": events[1::2]}, span=(-0.5, 1))
    tone = np.cos(0.6 * np.arange(1000) + jump) + 0.1 * y[:1000]
    return {
        "locking": found.at(events),
        "response": responses["a"],
        "responses": responses,
        "contrast": responses.contrast("a", "b"),
        "by_stage": found.by({"early": (0, 15), "late": (15, 30)}),
        "resets": oscss.decompose(tone, 100, n_oscillators=1).resets(0),
        "synchrony": oscss.find_synchrony(JOINT.simulate(3000, rng=0), 100, band=(4, 8)),
        "spectrum_fit": oscss.fit_spectrum(*signal.welch(y, 100, nperseg=100)),
    }


def returned():
    """An instance of each type that the public functions return."""
    y, y2 = TWO.simulate(300, rng=0), SYSTEM.simulate(20, rng=0)
    fit, tracker = oscss.decompose(y, 100, n_oscillators=1), oscss.PhaseTracker(TWO)
    long = TWO.simulate(1500, rng=0)
    found, montage = (oscss.find_rhythms(y, 100) for y in (long, JOINT.simulate(1500, rng=0)))
    coupling = oscss.find_coupling(long, 100, slow=(4, 8), fast=(20, 36))
    switching = oscss.SwitchingModel([TWO, TWO], [[0.9, 0.1], [0.2, 0.8]])
    return answers() | {
        "rhythms": found,
        "slope": found.slope(),
        "cohort": oscss.describe_cohort([long], 100),
        "aperiodic": found.aperiodic,
        "over_time": found.over_time(5.0),
        "montage": montage,
        "montage_tracker": montage.tracker(),
        "bursts": oscss.find_bursts(bursty(long), 100, band=(13, 19)),
        "coupling": coupling,
        "coupling_over_time": coupling.over_time(5.0),
        "switching": switching,
        "regimes": switching.smooth(y),
        "switching_fit": switching.fit(y),
        "fit": TWO.fit(y),
        "decomposition": fit,
        "separation": oscss.separate(SOURCES.simulate(200, rng=0), 1, 1),
        "batch": oscss.decompose_many([y], 100, n_oscillators=1),
        "track": oscss.decompose_windows(y, 100, window=1.5, n_oscillators=1),
        "interval": fit.confint()["frequency[0]"],
        "intervals": fit.confint(),
        "diagnostics": fit.diagnostics(),
        "model": TWO,
        "estimates": TWO.smooth(y),
        "prediction": TWO.predict(y, [1.0]),
        "cross_spectrum": JOINT.cross_spectrum([1.0]),
        "soundness": SOURCES.components[0].check(),
        "system": SYSTEM,
        "filtered": SYSTEM.filter(y2),
        "smoothed": SYSTEM.smooth(y2),
        "root_filtered": SYSTEM.filter(y2, square_root=True),
        "root_smoothed": SYSTEM.smooth(y2, square_root=True),
        "forecast": SYSTEM.forecast(y2, 1),
        "system_fit": SYSTEM.fit(y2, noise="full", max_iterations=0),
        "tracker": tracker,
        "phases": tracker.update(0.0),
        "series": oscss.datasets.lynx(),
        "light_curve": oscss.datasets.light_curve(),
        "signal": oscss.io.Signal("a", y),
        "oscillator": TWO.components[0],
        "arma": SOURCES.components[0],
        "matern": oscss.Matern(0.5, 1, 1),
        "harmonic": oscss.DampedHarmonic(1, 1, 1),
    }


def flags():
    (commands,) = (
        a for a in arguments.parser()._actions if isinstance(a, argparse._SubParsersAction)
    )
    return {
        f"oscss {command} {flag}": [
            [flag, str(action.nargs), None if action.required else repr(action.default)],
            *([str(choice), "CHOICE", ""] for choice in action.choices or ()),
        ]
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def outputs(prefix, y, *arguments):
    """A command's files and keys, and the fingerprint by which it resumes a batch."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        np.save("y.npy", y)
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            main([arguments[0], "y.npy", "--fs=100", *arguments[1:], "--json", "--out=out"])
        (result,) = json.loads(printed.getvalue())
        written = Path(result["out"])
        names = [
            *(f"json key {key}" for key in result),
            *(f"file {path.relative_to(Path.cwd()).as_posix()}" for path in written.iterdir()),
            f"fingerprint {(written / '.fingerprint').read_text()}",
        ]
        for table in (written / "table.csv", *Path("out").glob("*.csv")):
            header = table.read_text("utf-8-sig").splitlines()[0].split(",")
            where = "csv" if table.parent == written else table.name
            names += [f"{where} column {column}" for column in enumerate(header)]
        return dict.fromkeys(prefix + name for name in names)


def commands():
    counts = np.arange(400) * 7 % 23 + np.arange(400) ** 2 % 17
    y = np.rint(100 * bursty(TWO.simulate(1500, rng=0)))  # whole numbers are alike on any machine
    return (
        outputs("", counts, "decompose", "--n-oscillators=1")
        | outputs("rhythms ", y, "rhythms", "--arrays")
        | outputs("bursts ", y, "bursts", "--band=13,19")
    )


def interface():
    found = flags() | commands()
    for module in MODULES:
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            made = callable(item) and item not in ONLY_RETURNED
            found[path] = signature(item) if made else None
            if inspect.isclass(item) and item is not oscss.DataWarning:
                found |= members(item, path)
    for name, item in returned().items():
        found |= members(item, name)
        if hasattr(item, "table"):
            found |= dict.fromkeys(f"{name} column {key}" for key in item.table()[0])
    return found


def saved_objects():
    rng, y = np.random.default_rng(0), TWO.simulate(600, rng=0)
    t, hum = rng.uniform(0, 9, 80), 20 * np.cos(2 * np.pi * 45.1 * np.arange(600) / 100)
    info = mne.create_info(["Oz"], 100.0, "eeg")
    raw = mne.io.RawArray(np.clip(y, -3, 3)[None] * 1e-6, info, 250, verbose="error")
    epochs = mne.EpochsArray(y.reshape(3, 1, -1), info, tmin=-0.5, verbose="error")
    gaps = np.ma.masked_greater(JOINT.simulate(200, rng=0), 6)
    band = oscss.decompose(y + hum, 100, max_oscillators=3, band=(1, 35))
    processes = [oscss.Matern(2.5, 1.0, 2.0), oscss.DampedHarmonic(1.0, 3.0, 0.5)]
    fits = {
        "band_and_outside": band,
        "background": oscss.decompose(y, 100, max_oscillators=2, background=1.5),
        "epochs": oscss.decompose([y[:250], y[250:].astype("f4")], 100, max_oscillators=2),
        "joint_gaps_ma": oscss.decompose(
            gaps, 100, n_oscillators=1, noise="per_channel", ma_order=1
        ),
        "mne_raw": oscss.decompose(raw.filter(None, 30, verbose="error"), max_oscillators=2),
        "mne_epochs": oscss.decompose(epochs, n_oscillators=2),
        "bounded": TWO.fit(y, fixed="damping", bounds={"frequency[0]": (7, None)}, fit_mean=True),
        "irregular": oscss.fit_gp(
            np.sin(3 * t) + 0.1 * rng.standard_normal(80), t, 0.05, kernels=["matern12", "harmonic"]
        ),
        "separation": oscss.separate(SOURCES.simulate(300, rng=0), 2, None, max_order=2),
        "full_noise": oscss.separate(SOURCES.simulate(300, rng=0), 1, noise="full"),
    }
    sections = signal.butter(4, (1, 35), "band", fs=100, output="sos")
    red = signal.lfilter([1], np.poly([0.98, 0.7]), rng.standard_normal(3000))
    filtered = signal.sosfilt(sections, red + 9 * TWO.simulate(3000, rng=1)).astype("f4")
    filtered[1000:1100] = np.nan
    sensors = mne.create_info(["O1", "O2"], 100.0, "eeg")
    fits |= {
        "rhythms": oscss.find_rhythms(y + hum, 100, include=[(30, 35)]),
        "rhythms_filtered": oscss.find_rhythms(filtered, 100, unit="µV"),
        "rhythms_eeg": oscss.find_rhythms(oscss.datasets.eeg().y[:7680], 128, unit="µV"),
        "rhythms_members": oscss.find_rhythms(oscss.datasets.eeg().y[:30720].astype("f4"), 128),
        "rhythms_epochs": oscss.find_rhythms(epochs),
        "montage": oscss.find_rhythms(JOINT.simulate(1500, rng=0), JOINT.fs),
        "montage_mne": oscss.find_rhythms(
            mne.io.RawArray(1e-6 * JOINT.simulate(1000, rng=1), sensors, verbose="error")
        ),
        "bursts": oscss.find_bursts(bursty(y), 100, band=(13, 19)),
        "bursts_units": oscss.find_bursts(bursty(y), 100, band=(13, 19), unit="µV"),
        "coupling": oscss.find_coupling(y, 100, slow=(4, 8), fast=(20, 36)),
        "coupling_units": oscss.find_coupling(y, 100, slow=(4, 8), fast=(20, 36), unit="µV"),
        "switching": oscss.SwitchingModel(
            [TWO, oscss.Model(TWO.components[:1], 1, 100)], [[0.9, 0.1], [0.2, 0.8]]
        ),
    }
    fits |= answers()
    return fits | {
        "system": SYSTEM,
        "oscillators": JOINT,
        "sources": oscss.Model([SOURCES.components[0].generalised()], 0.2),
        "processes": oscss.Model(processes, 0.0, 2.0, 1.5),
        "no_data_band": band,
        "no_data_irregular": fits["irregular"],
        "no_data_separation": fits["separation"],
        "no_data_rhythms": fits["rhythms_filtered"],
    }


def of_rhythms(found):
    size = 1e-6 if found.table()[0]["variance"] < 1e-9 else 1  # on the fitted data's scale
    live = found.tracker().update(
        np.cos(np.arange(50.0)) * np.full((found.gains.shape[1], 1), size)
    )
    return {
        "table": found.table(),
        "aperiodic": [getattr(found.aperiodic, name) for name in ("exponent", "knee", "variance")],
        "live": [live.phase[:, -1].tolist(), live.phase_std[:, -1].tolist()],
    }


def contents(item, with_data=True):
    """What a loaded object says, as plain values. Of a long array, some entries."""
    if isinstance(item, oscss.StateSpace):
        return {n: getattr(item, n).tolist() for n in ("F", "Q", "H", "R", "mean0", "cov0")}
    if (kind := type(item).__name__) == "SwitchingModel":
        return {"regimes": [*map(contents, item.regimes)], "transition": item.transition.tolist()}
    if isinstance(item, Tabulated):
        rows = item.table()
        return {"type": kind, "n_rows": len(rows), "rows": rows[:: len(rows) // 8 + 1]}
    if kind == "Bursts":
        return {"table": item.table(), "probability": item.probability[::41].tolist()}
    if kind == "Coupling":
        return {
            "p": item.p_value,
            "limits": [*map(list, item.confint().values())],
            "strengths": item.over_time(4).strength.tolist(),
        }
    if isinstance(item, oscss.Model):
        kinds = [type(component).__name__ for component in item.components]
        numbers = [item.fs, *np.ravel(item.mean), *item.parameters]
        return {"kinds": kinds, "names": item.parameter_names, "numbers": numbers}
    found = {name: getattr(item, name) for name in SCALARS if hasattr(item, name)}
    if isinstance(item, oscss.Rhythms):
        found |= of_rhythms(item)
    found = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in found.items()}
    found |= {"type": type(item).__name__, "model": contents(item.model)}
    found["intervals"] = {name: [*ends, ends.note] for name, ends in item.confint().items()}
    found["candidates"] = [
        [c.loglik, c.bic, contents(c.model)] for c in getattr(item, "candidates", ())
    ]
    found["warnings"] = item.summary().count("Warning:")
    for name in ARRAYS if with_data else ():
        if (arrays := getattr(item, name, None)) is not None:
            arrays = arrays if isinstance(arrays, list) else [arrays]
            found[name] = [[array.shape, array.ravel()[::41].tolist()] for array in arrays]
    if with_data and item.channels:
        found["first_time"] = getattr(back := item.to_mne(), "first_time", back.times[0])
    return found


def format_version():
    with tempfile.TemporaryDirectory() as scratch:
        TWO.save(probe := Path(scratch, "probe"))
        return json.loads(zipfile.Path(probe, "header.json").read_text())["version"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with contextlib.suppress(FileExistsError), open(HERE / "interface.json", "x") as file:
        lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(interface().items()))
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
    folder = HERE / f"version_{format_version()}"
    folder.mkdir(exist_ok=True)
    for name, item in saved_objects().items():
        if not (path := folder / f"{name}.oscss").exists():
            item.save(path, **({"data": False} if name.startswith("no_data") else {}))
            path.with_suffix(".pickle").write_bytes(pickle.dumps(oscss.load(path)))
    for path in folder.glob("*.oscss"):
        if not path.with_suffix(".json").exists():
            found = contents(oscss.load(path), not path.name.startswith("no_data"))
            path.with_suffix(".json").write_text(json.dumps(found) + "\n")
