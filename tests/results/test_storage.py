import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from examples import SOURCES, THREE_CHANNELS, TWO
from hypothesis import given
from strategies import continuous_models, grid_models

import oscss

FIXTURE = Path(__file__).parents[1] / "release" / "version_1" / "joint_band.oscss"
T = np.random.default_rng(0).uniform(0, 9, 150)
FITS = {
    "band": lambda: oscss.decompose(TWO.simulate(900, rng=0), 100, max_oscillators=3, band=(1, 40)),
    "joint": lambda: oscss.decompose(
        np.ma.masked_greater(THREE_CHANNELS.simulate(300, rng=0), 3), 100, n_oscillators=2
    ),
    "epochs": lambda: oscss.decompose(
        [TWO.simulate(n, rng=n) for n in (300, 200)], 100, n_oscillators=1, background=0.5
    ),
    "bounded": lambda: TWO.fit(
        TWO.simulate(300, rng=0), fixed="damping", bounds={"frequency[0]": (7, None)}
    ),
    "gp": lambda: oscss.fit_gp(
        np.sin(3 * T) + 0.1 * np.random.default_rng(1).standard_normal(150), T, 0.05
    ),
    "separation": lambda: oscss.separate(SOURCES.simulate(500, rng=0), 1, noise="full"),
}


def round_trip(item, folder, **options):
    item.save(folder / "saved.oscss", overwrite=True, **options)
    return oscss.load(folder / "saved.oscss")


@given(grid_models() | continuous_models())
def test_models(tmp_path, model):
    assert round_trip(model, tmp_path) == model


def test_systems(tmp_path):
    system = SOURCES.state_space()
    for name, matrix in vars(round_trip(system, tmp_path)).items():
        assert np.array_equal(matrix, getattr(system, name))


@pytest.mark.parametrize("kind", FITS)
def test_fits(tmp_path, kind):
    fit = FITS[kind]()
    loaded, light = round_trip(fit, tmp_path), round_trip(fit, tmp_path, data=False)
    for copy in (loaded, light, round_trip(light, tmp_path)):
        assert type(copy) is type(fit)
        for name in ("model", "loglik", "aic", "bic", "converged", "band", "notches", "channels"):
            assert getattr(copy, name) == getattr(fit, name)
        assert copy.summary() == fit.summary()
        assert copy.confint() == fit.confint()
        assert [c.bic for c in getattr(copy, "candidates", ())] == [
            c.bic for c in getattr(fit, "candidates", ())
        ]
    np.testing.assert_equal(loaded.phase, fit.phase)
    np.testing.assert_equal(loaded.residual, fit.residual)
    with pytest.raises(ValueError, match=r"apply fit\.model"):
        _ = light.phase


def test_a_version_1_file_still_opens():
    fit = oscss.load(FIXTURE)
    assert fit.frequencies == pytest.approx([6, 22], abs=0.5)
    assert (fit.band, fit.channels, fit.criterion) == ((1, 45), ("a", "b", "c"), "bic")
    assert fit.loglik == pytest.approx(
        fit.model.loglik(fit.residual + (fit.projections.sum(axis=0).T + fit.model.mean).T)
    )
    assert len(fit.candidates) == 3
    assert fit.confint()["frequency[0]"].std_error < 0.5
    assert fit.model.smooth(THREE_CHANNELS.simulate(50, rng=1)).phase.shape == (2, 50)


def test_nothing_is_overwritten_unasked(tmp_path):
    TWO.save(tmp_path / "a")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        SOURCES.save(tmp_path / "a")
    assert oscss.load(tmp_path / "a") == TWO
    assert [path.name for path in tmp_path.iterdir()] == ["a"]


def test_damage_is_reported_or_harmless(tmp_path):
    whole, expected, path = FIXTURE.read_bytes(), oscss.load(FIXTURE), tmp_path / "damaged"
    damaged = [whole[:n] for n in (0, 10, len(whole) // 2, len(whole) - 1)]
    damaged += [
        whole[:i] + bytes([whole[i] ^ 4]) + whole[i + 1 :] for i in range(0, len(whole), 97)
    ]
    for content in damaged:
        path.write_bytes(content)
        try:
            outcome = oscss.load(path)
        except ValueError as error:
            outcome = str(error)
        assert (
            "is damaged" in outcome
            if isinstance(outcome, str)
            else np.array_equal(outcome.phase, expected.phase)
        )


def test_no_flipped_bit_in_an_arrays_header_gets_through(tmp_path):
    whole, path = FIXTURE.read_bytes(), tmp_path / "damaged"
    for i in range(start := whole.index(b"NUMPY"), start + 80):
        path.write_bytes(whole[:i] + bytes([whole[i] ^ 1]) + whole[i + 1 :])
        with pytest.raises(ValueError, match="is damaged"):
            oscss.load(path)


def test_a_newer_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "new", "w") as archive:
        archive.writestr("header.json", json.dumps({"format": "oscss", "version": 99}))
    with pytest.raises(ValueError, match=r"format version 99.*upgrade oscss"):
        oscss.load(tmp_path / "new")
