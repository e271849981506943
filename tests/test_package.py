"""The package as it is installed and documented."""

import doctest
import importlib
import os
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import oscss

ROOT = Path(__file__).parents[1]
MODULES = [
    m.name
    for m in pkgutil.walk_packages(oscss.__path__, "oscss.")
    if not re.search(r"\._(?!warn)", m.name)
]


def python(code, *flags, cwd=None, **variables):
    environment = os.environ | variables
    return subprocess.run(
        [sys.executable, *flags, "-c", code],
        capture_output=True,
        text=True,
        cwd=cwd,
        env=environment,
        timeout=120,
    )


def test_the_docstrings_examples_run():
    results = [
        doctest.testmod(importlib.import_module(name), extraglobs={"np": np, "oscss": oscss})
        for name in MODULES
    ]
    assert sum(result.attempted for result in results) > 50
    assert not sum(result.failed for result in results)


def test_importing_loads_nothing_optional_or_slow():
    loaded = set(python("import oscss, sys; print(*sys.modules)").stdout.split())
    optional = {"mne", "pandas", "matplotlib", "distributed", "h5py", "joblib", "tqdm", "edfio"}
    assert "oscss.model" in loaded
    slow = ("optimize", "signal", "stats", "fft", "special", "ndimage", "sparse")
    assert not loaded & (optional | {f"scipy.{name}" for name in slow})


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r'pip install "oscss\[plot\]"'):
        oscss.decompose(*oscss.datasets.lynx(), n_oscillators=1).plot()


def test_the_instruction_set_can_be_forced():
    code = "from oscss.statespace.kernels import INSTRUCTION_SET as name; print(name)"
    assert python(code, OSCSS_SIMD="portable").stdout == "portable\n"
    assert "OSCSS_SIMD is 'mmx'" in python(code, OSCSS_SIMD="mmx").stderr


def test_an_unbuilt_source_tree_says_what_to_do(tmp_path):
    shutil.copytree(ROOT / "oscss", tmp_path / "oscss")
    # -S skips the hook that an editable install leaves among the site packages.
    assert "make demo" in python("import oscss", "-S", cwd=tmp_path).stderr


@pytest.mark.parametrize(
    "work",
    [
        "oscss.Model([oscss.Oscillator(k / 600, 0.9, 1) for k in range(256)], 1).loglik(y)",
        "oscss.decompose(y, 1, n_oscillators=100, search='ar')",
    ],
    ids=["kernel", "search"],
)
def test_ctrl_c_stops_work_that_would_take_hours(work):
    code = f"""if True:
        import numpy as np, oscss, signal, threading
        y = np.random.default_rng(0).standard_normal(10**7)
        y[::9] = np.nan
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(1.5, signal.raise_signal, [signal.SIGINT]).start()
        {work}"""
    assert python(code).stderr.strip().endswith("KeyboardInterrupt")


def test_a_type_checker_knows_what_the_calls_return(tmp_path):
    pytest.importorskip("mypy")  # the emulated systems have no linters
    (tmp_path / "caller.py").write_text(
        """
import numpy as np
import oscss

fit = oscss.decompose(np.zeros(9), 250.0, criterion="aic")
fit.phase[fit.nearest(10)].mean()
oscss.Model([oscss.Oscillator(1, 0.9, 1)], 1.0).simulate(9).shape
oscss.decompose(np.zeros(9), 250.0, criterion="AIC")
oscss.decompose(oscss.Epochs([]), 250.0).phase.mean()
fit.phaze
"""
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "caller.py"]
    report = subprocess.run(command, capture_output=True, text=True, cwd=ROOT).stdout
    assert re.findall(r"caller.py:(\d+): error", report) == ["8", "9", "10"]
