"""Random systems and data for the property-based tests."""

import numpy as np
from hypothesis import strategies as st
from scipy.linalg import block_diag

import oscss

generators = st.integers(0, 2**32).map(np.random.default_rng)
scales = st.sampled_from([1e-13, 1e-6, 1.0, 1e6])
angles = st.sampled_from([0, np.pi / 2, np.pi]) | st.floats(0.01, 3.1)
dampings = st.sampled_from([1 - 1e-7, 1 - 1e-4]) | st.floats(0.05, 0.99)


def covariance(rng, size, rank=None):
    root = rng.standard_normal((size, rank or size + 2))
    return root @ root.T / root.shape[1]


@st.composite
def oscillator_systems(draw):
    rng, K, m = draw(generators), draw(st.integers(1, 9)), draw(st.sampled_from([1, 1, 2, 3, 20]))
    a, angle = np.array([(draw(dampings), draw(angles)) for _ in range(K)]).T
    rotations = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * a
    # Stationary variances range from a tenth of the noise to 50,000 times it.
    drive = 10 ** rng.uniform(-1, 0, K) * np.maximum(1 - a**2, draw(st.sampled_from([0, 1e-2])))
    H = np.vstack([np.tile([1.0, 0.0], K), rng.standard_normal((m - 1, 2 * K))])
    noise = rng.uniform(0.5, 2, m) * draw(st.sampled_from([1, 1, 1e-12] if m == 1 else [1]))
    if noise[0] < 1e-6:
        drive = np.maximum(drive, 1e-2)
    unit = draw(scales) ** 2
    Q, cov0 = (np.diag(np.repeat(v, 2)) * unit for v in (drive, drive / (1 - a**2)))
    return oscss.StateSpace(block_diag(*rotations.transpose(2, 0, 1)), Q, H, noise * unit, None, cov0)


@st.composite
def general_systems(draw):
    """Dense or block-diagonal F, perhaps with singular Q, correlated noise or a start of its own."""
    rng, m, unit = draw(generators), draw(st.sampled_from([1, 2, 3, 9])), draw(scales)
    sizes = draw(st.lists(st.integers(1, 5), min_size=1, max_size=3))
    blocks = [rng.standard_normal((size, size)) for size in sizes]
    F = block_diag(*(b * rng.uniform(0.2, 0.95) / abs(np.linalg.eigvals(b)).max() for b in blocks))
    n = len(F)
    Q = covariance(rng, n, draw(st.sampled_from([None, 1])))
    R = covariance(rng, m) if draw(st.booleans()) else np.diag(rng.uniform(0.1, 2, m))
    start = (rng.standard_normal(n) * unit, covariance(rng, n) * unit**2 * draw(st.integers(0, 2)))
    H = rng.standard_normal((m, n))
    return oscss.StateSpace(F, Q * unit**2, H, R * unit**2, *(start if draw(st.booleans()) else ()))


@st.composite
def with_gaps(draw, y):
    rng, y = draw(generators), np.array(y)
    if draw(st.booleans()):
        y[rng.random(y.shape) < draw(st.sampled_from([0.003, 0.3]))] = np.nan
    if draw(st.booleans()):
        start = rng.integers(y.shape[-1])
        y[..., start : start + rng.integers(1, 60)] = np.nan
    return y


@st.composite
def problems(draw, systems, lengths=(1, 2, 17, 150, 400)):
    system = draw(systems)
    y = system.simulate(draw(st.sampled_from(lengths)), rng=draw(generators))
    return system, draw(with_gaps(y))
