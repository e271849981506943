"""Plain, slow references that share no code with the package.

`kalman` is the textbook filter with an RTS or Bryson-Frazier smoother, in extended precision so
that its own rounding stays out of the comparison. `dense` conditions the joint Gaussian.
"""

from decimal import Decimal, localcontext
from types import SimpleNamespace

import numpy as np

LONG = np.longdouble
RECENT = {}


def solve(A, B):
    """A⁻¹ B and log det A for positive definite A, which numpy lacks in extended precision."""
    rows, log_determinant = np.column_stack([A, B]), LONG(0)
    for k in range(len(A)):
        log_determinant += np.log(rows[k, k])
        pivot_row = rows[k] / rows[k, k]
        rows -= np.outer(rows[:, k], pivot_row)
        rows[k] = pivot_row
    return rows[:, len(A) :], log_determinant


def kalman(system, y):
    """Each case is run under several kernels, so recent results are kept."""
    arrays = [getattr(system, name) for name in ("F", "Q", "H", "R", "mean0", "cov0")]
    key = tuple((np.shape(array), np.asarray(array, float).tobytes()) for array in (*arrays, y))
    if key not in RECENT:
        RECENT[key] = _kalman(system, y)
        if len(RECENT) > 200:
            del RECENT[next(iter(RECENT))]
    return RECENT[key]


def _kalman(system, y):
    """A matrix may have time as a third axis."""
    y, n = np.atleast_2d(y), len(system.F)
    stacks = [
        np.moveaxis(np.array(np.atleast_3d(getattr(system, name)), LONG), 2, 0) for name in "FQHR"
    ]
    a, P, steps, loglik = np.array(system.mean0, LONG), np.array(system.cov0, LONG), [], LONG(0)
    for t, column in enumerate(y.T):
        F, Q, H, R = (stack[t % len(stack)] for stack in stacks)
        seen = ~np.isnan(column)
        h, r = H[seen], R[np.ix_(seen, seen)]
        error = column[seen] - h @ a
        precision, log_determinant = solve(h @ P @ h.T + r, np.eye(len(h), dtype=LONG))
        loglik -= (len(h) * np.log(2 * np.pi) + log_determinant + error @ precision @ error) / 2
        gain = P @ h.T @ precision
        keep = np.eye(n) - gain @ h
        step = SimpleNamespace(keep=keep, score=h.T @ precision @ error, weight=h.T @ precision @ h)
        step.mean, step.cov = a + gain @ error, keep @ P @ keep.T + gain @ r @ gain.T
        a, P = step.next_mean, step.next_cov = F @ step.mean, F @ step.cov @ F.T + Q
        step.F = F
        steps.append(step)

    full_rank = np.all(np.linalg.matrix_rank(stacks[1].astype(float)) == n)
    return results(loglik, steps, rts(steps) if full_rank else bryson_frazier(F, steps, 0 * F))


def results(loglik, steps, smoothed):
    mean, cov, lag = zip(*smoothed, strict=True)
    return SimpleNamespace(
        loglik=float(loglik),
        filtered_mean=over_time([step.mean for step in steps]),
        filtered_cov=over_time([step.cov for step in steps]),
        mean=over_time(mean[::-1]),
        cov=over_time(cov[::-1]),
        lag_one_cov=over_time(lag[::-1])[..., :-1],
    )


def rts(steps):
    mean, cov = steps[-1].next_mean, steps[-1].next_cov
    for step in reversed(steps):
        J = solve(step.next_cov, step.F @ step.cov)[0].T
        lag = cov @ J.T
        mean, cov = (
            step.mean + J @ (mean - step.next_mean),
            step.cov + J @ (cov - step.next_cov) @ J.T,
        )
        yield mean, cov, lag


def bryson_frazier(F, steps, zeros):
    r, N = zeros[0], zeros
    for step in reversed(steps):
        FP = F @ step.cov
        yield step.mean + FP.T @ r, step.cov - FP.T @ N @ FP, FP - step.next_cov @ N @ FP
        L = F @ step.keep
        r, N = step.score + L.T @ r, step.weight + L.T @ N @ L


def over_time(values):
    return np.stack(values, axis=-1).astype(float)


def condition(covariance, y):
    """The log density of y under N(0, covariance), and the precision matrix."""
    precision = np.linalg.inv(covariance)
    return -(np.linalg.slogdet(2 * np.pi * covariance)[1] + y @ precision @ y) / 2, precision


def dense(system, y):
    y, F, n = np.atleast_2d(y), system.F, len(system.F)
    T = y.shape[1]
    powers = [np.linalg.matrix_power(F, t) for t in range(T)]
    spread = np.block([[powers[t - s] if t >= s else 0 * F for s in range(T)] for t in range(T)])
    shocks = np.kron(np.eye(T), system.Q)
    shocks[:n, :n] = system.cov0
    mean, cov = spread[:, :n] @ system.mean0, spread @ shocks @ spread.T
    seen = ~np.isnan(y.T.ravel())
    H, R = np.kron(np.eye(T), system.H)[seen], np.kron(np.eye(T), system.R)[np.ix_(seen, seen)]
    error = y.T.ravel()[seen] - H @ mean
    loglik, precision = condition(H @ cov @ H.T + R, error)
    gain = cov @ H.T @ precision
    blocks = (cov - gain @ H @ cov).reshape(T, n, T, n)
    return SimpleNamespace(
        loglik=loglik,
        mean=(mean + gain @ error).reshape(T, n).T,
        cov=np.einsum("titj->ijt", blocks),
        lag_one_cov=np.einsum("titj->ijt", blocks[1:, :, :-1]),
    )


def assert_close(actual, expected, tolerance=1e-9, scale=0.0):
    """Agreement relative to the largest expected magnitude."""
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert actual.shape == expected.shape
    bound = tolerance * max(np.abs(expected).max(initial=0), scale)
    assert np.abs(actual - expected).max(initial=0) <= bound


def differences(function, x, steps):
    """The Jacobian by five-point central differences, with the variable as the first axis."""
    return np.array(
        [
            (8 * (function(x + d) - function(x - d)) - function(x + 2 * d) + function(x - 2 * d))
            / (12 * step)
            for step, d in zip(steps, np.diag(steps), strict=True)
        ]
    )


def exact(system, y, infinity=10**60, digits=300):
    """`kalman` in decimal arithmetic, for systems on which any floating point cancels.

    An infinite starting variance becomes `infinity`, whose share of the log-likelihood stays in.
    """

    def decimals(array):
        return np.vectorize(Decimal, [object])(array)

    with localcontext(prec=digits):
        F, Q, H, R, a = (decimals(getattr(system, name)) for name in ("F", "Q", "H", "R", "mean0"))
        P = decimals(np.minimum(system.cov0, float(infinity)))
        steps, determinant, squares, unit = [], Decimal(1), 0, decimals(np.eye(len(F)))
        for column in np.atleast_2d(y).T:
            seen = ~np.isnan(column)
            h, error = H[seen], decimals(column[seen]) - H[seen] @ a
            rows = np.column_stack([h @ P @ h.T + R[np.ix_(seen, seen)], h, error])
            for k in range(len(h)):
                determinant, pivot_row = determinant * rows[k, k], rows[k] / rows[k, k]
                rows -= np.outer(rows[:, k], pivot_row)
                rows[k] = pivot_row
            step = SimpleNamespace(weight=h.T @ rows[:, len(h) : -1], score=h.T @ rows[:, -1])
            squares, step.keep = squares + error @ rows[:, -1], unit - P @ step.weight
            step.mean, step.cov = a + P @ step.score, step.keep @ P
            step.cov = (step.cov + step.cov.T) / 2
            a, P = step.next_mean, step.next_cov = F @ step.mean, F @ step.cov @ F.T + Q
            steps.append(step)
        deviance = float(determinant.ln() + squares) + np.isfinite(y).sum() * np.log(2 * np.pi)
        return results(-deviance / 2, steps, bryson_frazier(F, steps, 0 * unit))
