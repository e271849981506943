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
    return oscss.StateSpace(
        block_diag(*rotations.transpose(2, 0, 1)), Q, H, noise * unit, None, cov0
    )


@st.composite
def general_systems(draw):
    """With or without singular Q, correlated noise or a start of its own."""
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


BLOCKS = {
    "walk": [[1.0]],
    "alternation": [[-1.0]],
    "trend": [[1.0, 1], [0, 1]],
    "curve": [[1.0, 1, 0], [0, 1, 1], [0, 0, 1]],
    "cycle": [[0.75, -0.625], [0.7, 0.75]],
    "season": [[-1.0, -1, -1], [1, 0, 0], [0, 1, 0]],
    "decay": [[0.75]],
    "slow decay": [[1 - 2.0**-40]],
    "slow growth": [[1 + 2.0**-12]],
    "growth": [[1 + 2.0**-5]],
}


@st.composite
def unstable_systems(draw, widths=(0, 1, 1, 1e4)):
    """Unit roots, trends and growth; driven or not; seen, unseen, or seen only through a sum."""
    rng, m, unit = draw(generators), draw(st.sampled_from([1, 1, 2])), draw(scales)
    names = draw(st.lists(st.sampled_from(list(BLOCKS)), min_size=1, max_size=2))
    names += names[: draw(st.integers(0, 1))]  # a twin, which no channel can tell from the first
    F = block_diag(*(BLOCKS[name] for name in names))
    drives = [draw(st.sampled_from([0, 1e-12, 0.01, 1])) for _ in names]
    Q = block_diag(*(q * np.eye(len(BLOCKS[k])) for q, k in zip(drives, names, strict=True)))
    gains = {name: rng.integers(1, 9, (m, len(BLOCKS[name]))) / 4 for name in names}
    H = np.hstack([gains[name] * draw(st.sampled_from([1, 1, 1, -2, 0])) for name in names])
    cov0 = np.diag([draw(st.sampled_from(widths)) for _ in F])
    R = covariance(rng, m) if draw(st.booleans()) else np.eye(m)
    return oscss.StateSpace(
        F, Q * unit**2, H, R * unit**2, rng.standard_normal(len(F)) * unit, cov0 * unit**2
    )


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


@st.composite
def grid_models(draw, channels=(1, 2, 3), max_components=3):
    """Any mixture that lives on a regular grid, away from the boundaries."""
    rng, m, fs = draw(generators), draw(st.sampled_from(channels)), draw(st.sampled_from([1, 250]))
    unit, kinds = draw(scales), ["oscillator", "ma", "steep", "arma", "generalised"]
    kinds += ["matern", "harmonic"] if m == 1 else []
    components = []
    for kind in draw(st.lists(st.sampled_from(kinds), min_size=1, max_size=max_components)):
        variance = rng.uniform(0.2, 2) * unit**2
        if kind in ("oscillator", "ma", "steep"):
            loading = None if m == 1 else np.r_[1, rng.standard_normal((m - 1, 2)) @ [1, 1j]]
            ma = rng.uniform(-0.6, 0.6, rng.integers(1, 3)) if kind == "ma" else ()
            frequency, damping = fs * rng.uniform(0.02, 0.48), rng.uniform(0.5, 0.97)
            order = int(
                rng.integers(1 + (kind == "steep"), 2 + 3 * (kind == "steep") + (kind == "ma"))
            )
            components.append(oscss.Oscillator(frequency, damping, variance, loading, ma, order))
        elif kind in ("arma", "generalised"):
            p = rng.integers(1, 4)
            ar, ma = -np.poly(rng.uniform(-0.8, 0.9, p))[1:], rng.uniform(-0.7, 0.7, p - 1)
            extra = rng.uniform(0.2, 1, p * (p - 1) // 2) if kind == "generalised" else ()
            components.append(oscss.ARMA(ar, ma, unit * rng.uniform(0.3, 1.5, m), extra))
        elif kind == "matern":
            components.append(
                oscss.Matern(rng.choice([0.5, 1.5, 2.5]), rng.uniform(1, 20) / fs, variance)
            )
        else:
            components.append(
                oscss.DampedHarmonic(fs * rng.uniform(0.02, 0.3), rng.uniform(0.2, 8), variance)
            )
    noise = rng.uniform(0.3, 2, draw(st.sampled_from([1, m]))) * unit**2
    return oscss.Model(components, noise, fs, rng.standard_normal(m) * unit)


@st.composite
def continuous_models(draw):
    rng, unit, components = draw(generators), draw(scales), []
    for kind in draw(
        st.lists(st.sampled_from(["oscillator", "matern", "harmonic"]), min_size=1, max_size=3)
    ):
        variance, scale = rng.uniform(0.2, 2) * unit**2, 10 ** rng.uniform(-1, 1)
        if kind == "oscillator":
            components.append(
                oscss.Oscillator(rng.uniform(0.1, 2), rng.uniform(0.8, 0.99), variance / 10)
            )
        elif kind == "matern":
            components.append(oscss.Matern(draw(st.sampled_from([0.5, 1.5, 2.5])), scale, variance))
        else:
            quality = draw(st.sampled_from([0.01, 0.3, 0.5 - 1e-9, 0.5, 0.5 + 1e-9, 0.7, 5, 300]))
            components.append(oscss.DampedHarmonic(1 / scale, quality, variance))
    return oscss.Model(
        components, rng.uniform(0.05, 1) * unit**2, 5.0, rng.standard_normal() * unit
    )


@st.composite
def times(draw, sizes=(1, 2, 9, 70)):
    """Unsorted, with repeats, and with steps from 1e-9 to 1e6."""
    rng, size = draw(generators), draw(st.sampled_from(sizes))
    steps = rng.exponential(0.3, size) * rng.choice(
        [0, 1e-9, 1e-3, 1, 1e6], size, p=[0.05, 0.05, 0.1, 0.78, 0.02]
    )
    return rng.permutation(np.cumsum(steps)) if draw(st.booleans()) else np.cumsum(steps)
