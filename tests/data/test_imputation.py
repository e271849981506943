"""Gaps in some channels, filled from the others."""

import numpy as np
from hypothesis import given
from reference import assert_close
from strategies import generators

from oscss.data.epochs import Epoch
from oscss.data.imputation import Imputer


@given(generators)
def test_it_gives_the_conditional_mean(rng):
    root, values = rng.standard_normal((6, 12)), rng.standard_normal((6, 40))
    covariance, missing = root @ root.T, np.repeat(rng.random((6, 20)) < 0.4, 2, axis=1)
    filled = Imputer(covariance).expected(np.where(missing, np.nan, values))
    for column, gone in zip(values.T, missing.T, strict=True):
        seen = np.linalg.solve(covariance[~gone][:, ~gone], column[~gone])
        column[gone] = covariance[gone][:, ~gone] @ seen
    assert_close(filled, values, 1e-3)


def test_an_average_reference_is_filled_exactly_whatever_the_offsets():
    rng = np.random.default_rng(0)
    y = rng.standard_normal((5, 300)).cumsum(axis=1)
    y += 100 * rng.standard_normal((5, 1)) - y.mean(axis=0)
    gappy, imputer = y.copy(), Imputer(np.eye(5) - 0.2)
    gappy[0, :20] = gappy[1, 50:120] = gappy[2, 200] = gappy[3, 280:] = np.nan
    assert_close(np.array([*imputer.rows(Epoch(gappy), np.arange(5), np.zeros(5))]), y, 1e-6)
    assert_close(imputer.continued(gappy[:, 30:], y[:, 29], y[:, 29]), y[:, 30:], 1e-6)
