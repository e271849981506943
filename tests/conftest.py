from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings

from oscss.data import epochs
from oscss.statespace import kernels
from oscss.statespace.smoothing import complete, passes, transients

settings.register_profile(
    "quick",
    max_examples=30,
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # cases come from seeds, which do not shrink
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=600)
settings.load_profile("quick")
plt.switch_backend("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the reference recordings in ../shared/data are absent")
    return folder


@pytest.fixture(scope="session")
def matlab(shared):
    return dict(np.load(shared / "osc_decomp_matlab.npz"))


@pytest.fixture(params=["avx512", "avx2", "portable"])
def instruction_set(request):
    if request.param not in kernels.SUPPORTED:
        pytest.skip(f"this processor lacks {request.param}")
    kernels.use(request.param)
    yield
    kernels.use(kernels.INSTRUCTION_SET)


@pytest.fixture(params=["general", "steady"])
def kernel(request, monkeypatch):
    """Send short data down one path, in pieces small enough for many joins."""
    monkeypatch.setattr(passes, "STEADY_WORTHWHILE", 0 if request.param == "steady" else np.inf)
    monkeypatch.setattr(passes, "STEADY_PIECE", 1)
    monkeypatch.setattr(passes, "GENERAL_PIECE", 1)
    monkeypatch.setattr(passes, "GAP_PIECE", 9)
    monkeypatch.setattr(epochs, "SHORTEST_RUN", 24)
    monkeypatch.setattr(epochs, "SHORTEST_GAP", 2)
    monkeypatch.setattr(transients, "FIRST_SEGMENT", 8)
    monkeypatch.setattr(complete, "FEWEST_VALUES", 0)
    return request.param
