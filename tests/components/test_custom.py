"""A component defined outside the package can do all that the package's own can."""

import math
import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest
from examples import THREE_CHANNELS, TWO
from reference import assert_close, differences, kalman

import oscss
from oscss.components import registry


@oscss.register_component
class Rotor(oscss.Component):
    """A plain oscillator by its lifetime and variance, in code that is not analytic."""

    lifetime: float
    frequency: float
    variance: float
    loading: object = None

    domains = {"lifetime": "positive", "frequency": "frequency", "variance": "positive"}  # noqa: RUF012

    def transition(self, fs):
        turn, kept = 2 * math.pi * self.frequency / fs, math.exp(-1 / (fs * abs(self.lifetime)))
        F = kept * np.array([[math.cos(turn), -math.sin(turn)], [math.sin(turn), math.cos(turn)]])
        return F, self.variance * (1 - kept**2) * np.eye(2)


def twin(model):
    rotors = [
        Rotor(1 / (np.pi * c.bandwidth(model.fs)), c.frequency, c.variance, c.loading)
        for c in model.components
    ]
    return replace(model, components=rotors)


@pytest.mark.parametrize("built_in", [TWO, THREE_CHANNELS], ids=["one channel", "three"])
def test_it_is_the_same_model(built_in):
    model, y = twin(built_in), built_in.simulate(300, rng=0)
    assert model.loglik(y) == pytest.approx(kalman(built_in.state_space(), y).loglik, rel=1e-12)
    assert_close(model.smooth(y).phase_std, built_in.smooth(y).phase_std)
    assert_close(model.cross_spectrum([3, 6, 40]).csd, built_in.cross_spectrum([3, 6, 40]).csd)
    assert_close(oscss.PhaseTracker(model).update(y).phase, built_in.filter(y).phase)
    steps = 1e-4 * np.maximum(np.abs(model.parameters), 0.1)
    expected = differences(lambda x: model.with_parameters(x).loglik(y), model.parameters, steps)
    assert_close(model.gradient(y), expected, 1e-7)
    expected = differences(lambda x: model.with_parameters(x).gradient(y), model.parameters, steps)
    assert_close(model.hessian(y), expected, 1e-5)


@pytest.mark.parametrize("built_in", [TWO, THREE_CHANNELS], ids=["one channel", "three"])
@pytest.mark.parametrize("band", [None, (1, 40)])
def test_it_fits_gives_intervals_plots_and_saves(built_in, band, tmp_path):
    y = built_in.simulate(1500, rng=0)
    fit, expected = twin(built_in).fit(y, band=band), built_in.fit(y, band=band)
    assert fit.converged
    assert fit.loglik == pytest.approx(expected.loglik, abs=0.1 if band else 1e-4)
    assert np.median(np.abs(fit.phase - expected.phase)) < 0.01
    assert [row["kind"] for row in fit.table()] == ["rhythm", "rhythm"]
    for name in ("frequency[1]", "period[0]", "bandwidth[0]"):
        assert fit.confint()[name] == pytest.approx(expected.confint()[name], rel=0.02)
    assert len(fit.plot().axes) == 4
    fit.save(tmp_path / "fit")
    for other in (oscss.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert other.model == fit.model
        assert other.summary() == fit.summary()


def test_its_frequency_is_folded_and_its_boundaries_are_found():
    y = oscss.Model([oscss.Oscillator(50, 0.9, 1)], 1, 100).simulate(1000, rng=1)
    fit = oscss.Model([Rotor(0.1, 49, 5)], 1, 100).fit(y)
    assert 49.9 < fit.frequencies[0] <= 50
    assert fit.confint()["frequency[0]"].note == "on a boundary"


def test_files_name_a_kind_that_is_not_registered(tmp_path, monkeypatch):
    twin(TWO).save(tmp_path / "model")
    monkeypatch.delitem(registry._kinds, "Rotor")
    with pytest.raises(ValueError, match="Rotor, which is not registered"):
        oscss.load(tmp_path / "model")
    with pytest.raises(ValueError, match="register_component"):
        twin(TWO).save(tmp_path / "other")


@pytest.mark.parametrize(
    ("F", "Q", "message"),
    [
        (np.eye(2), np.eye(2), "not stationary"),
        (np.eye(2) / 2, np.eye(3), "square arrays of one size"),
        (np.eye(2) / 2, -np.eye(2), "negative eigenvalue"),
        (np.eye(1) / 2, np.eye(1), "needs a second state"),
        (np.diag([0.5, 0.2]), np.eye(2), "quarter of a cycle"),
    ],
)
def test_a_faulty_transition_is_named(F, Q, message):
    @dataclass(frozen=True, eq=False, repr=False)
    class Faulty(Rotor):
        def transition(self, fs):
            return F, Q

    with pytest.raises(ValueError, match=message):
        oscss.Model([Faulty(1, 0.1, 1, [1, 1j])], 1)


def test_faulty_fields_are_named():
    with pytest.raises(ValueError, match="lifetime must lie between 0 and inf"):
        Rotor(-1, 5, 1)
    with pytest.raises(ValueError, match="above fs / 2"):
        oscss.Model([Rotor(1, 5, 1)], 1)
    with pytest.raises(ValueError, match="one of oscss's own"):
        oscss.register_component(type("Matern", (Rotor,), {}))
    with pytest.raises(ValueError, match="each key of Typo"):
        oscss.register_component(type("Typo", (Rotor,), {"domains": {"life": "positive"}}))
