"""The mixtures of Galka et al.: chaotic sources, and two ARMA(2, 1) sources."""

import numpy as np

import oscss

MIXING = np.array([[0.8545, 2.0789], [1.1874, 0.1273]])
ARMA_SOURCES = oscss.Model(
    [oscss.ARMA([1.4, -0.5], [0.9], [0.25, 0.5]), oscss.ARMA([1.7, -0.75], [0.7], [0.75, 0.9])],
    noise_variance=[0.4**2, 0.6**2],
)


def lorenz(x):
    return np.array([10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]])


def thomas(x):
    return np.sin(x[[1, 2, 0]]) - 0.18 * x


def trajectory(field, x, step, every, n_times):
    """The first coordinate, standardised, by Runge-Kutta from each column of x."""
    samples = []
    for _ in range(n_times + 500):
        for _ in range(every):
            a = field(x)
            b = field(x + step / 2 * a)
            c = field(x + step / 2 * b)
            x = x + step / 6 * (a + 2 * b + 2 * c + field(x + step * c))
        samples.append(x[0])
    values = np.array(samples[500:]).T
    return (values - values.mean(axis=1, keepdims=True)) / values.std(axis=1, keepdims=True)


def chaotic_mixtures(n_seeds, n_times=8192):
    """Mixtures and true sources, each (n_seeds, 2, n_times). The noise is 10% in amplitude."""
    rng = np.random.default_rng(0)
    systems = (lorenz, 0.01, 4), (thomas, 0.1, 12)
    sources = np.stack(
        [
            trajectory(f, rng.standard_normal((3, n_seeds)), *steps, n_times)
            for f, *steps in systems
        ],
        axis=1,
    )
    clean = MIXING @ sources
    return clean + 0.1 * clean.std(axis=2, keepdims=True) * rng.standard_normal(
        clean.shape
    ), sources
