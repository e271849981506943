"""The outputs of the MATLAB tool, through `oscss.compat`."""

import numpy as np
import pytest
from reference import assert_close, differences

from oscss import compat


@pytest.mark.parametrize(("name", "fs"), [("lynx", 1), ("sunspot", 12)])
def test_likelihood_gradient_and_hessian(matlab, name, fs):
    y, param = matlab[f"{name}_y"], matlab[f"{name}_param"]
    hessian, gradient, value = compat.osc_ll_hess(y, fs, param)
    assert value == pytest.approx(matlab[f"{name}_nll"], rel=1e-10)
    assert_close(gradient, matlab[f"{name}_nll_gradient"], 1e-7)

    def slope(x):
        model, order = compat._model(y, fs, x)
        return -model.gradient(y)[order]

    unit = np.sqrt(np.abs(hessian.diagonal()))
    expected = differences(slope, param, np.minimum(1e-3 / unit, np.abs(param) / 3))
    assert_close(hessian / unit / unit[:, None], expected / unit / unit[:, None], 1e-6)


@pytest.mark.parametrize(
    ("name", "fs", "key"), [("lynx", 1, "lynx_k6"), ("sunspot", 12, "sunspot")]
)
def test_the_smoother(matlab, name, fs, key):
    mean, cov = compat.osc_smooth(matlab[f"{name}_y"], fs, matlab[f"{key}_param"])
    assert_close(mean, matlab[f"{key}_mean"], 1e-8)
    assert_close(cov, matlab[f"{key}_cov"], 1e-8)


@pytest.mark.filterwarnings("ignore::oscss.DataWarning")
def test_osc_decomp_has_matlabs_layouts(matlab):
    y = matlab["sunspot_y"] + 1  # the mean is not removed
    param, aic, mean, cov, phase = compat.osc_decomp(y, 12, 3)
    assert [x.shape for x in (param, aic, mean, cov, phase)] == [
        (3, 16),
        (3,),
        (6, 296, 3),
        (6, 6, 296, 3),
        (3, 296, 3),
    ]
    assert not param[1, 11:].any()
    assert not mean[4:, :, 1].any()
    for row in (param[1], param[1, :11]):
        assert aic[1] == pytest.approx(2 * compat.osc_ll_hess(y, 12, row)[2] + 22)
        assert_close(compat.osc_smooth(y, 12, row)[1], cov[:4, :4, :, 1])
    assert_close(phase[0, :, 1], np.arctan2(mean[1, :, 1], mean[0, :, 1]))


def test_a_parameter_vector_of_the_wrong_length():
    with pytest.raises(ValueError, match=r"needs 3 K \+ 1"):
        compat.osc_smooth(np.zeros(9), 1, [0.9, 0.1, 1, 1, 1])
