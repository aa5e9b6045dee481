from dataclasses import replace

import numpy as np
import pytest

from benchmarks.route_scenes import (
    DISTANCES,
    PAPER_III,
    SAME_WALL_DISTANCES,
    TONES,
    TRAVELLED,
    WAVELENGTH,
    fit_group,
    published_model,
    simulated_routes,
    values_of,
)
from chanproc.errors import NotEstimable
from chanproc.large_scale.k_mixture import KMixture
from chanproc.large_scale.small_scale import autocovariance, rice_autocovariance
from chanproc.models.large_scale import k_mixture, route_model
from chanproc.simulate.route import SENSORS_SAME_WALL, RouteModel, simulate_route


@pytest.fixture(scope="module")
def estimates():
    """The paper's 100 runs of the same-wall Tx20Rx20 set-up, on every other tone."""
    return fit_group(simulated_routes(SENSORS_SAME_WALL, 100, np.random.default_rng(0), tones=TONES[::2]))


@pytest.mark.parametrize(
    ("model", "parameter", "published", "largest_std"),
    [
        ("path_loss", "exponent", 2.5, 0.06),
        ("path_loss", "gain_1m_db", -50.9, 0.4),
        ("path_loss_gaussian_corrected", "exponent_mean", 2.5, 0.06),
        ("path_loss_gaussian_corrected", "exponent_std", 0.3, 0.1),
        ("path_loss_gaussian_corrected", "gain_1m_mean_db", -50.9, 0.4),
        ("path_loss_gaussian_corrected", "gain_1m_std_db", 2.7, 0.4),
        ("path_loss_gaussian_corrected", "correlation", 0.1, 0.3),
        ("shadowing_process", "sigma_db", 1.5, 0.25),
        ("k_mixture", "c3", 1.23, 0.3),
        ("k_mixture", "c2", -9.52, 2),
        ("k_mixture", "c1", 20.64, 4.5),
        ("k_mixture", "c0", -8.17, 3),
        ("k_mixture", "a1", -0.05, 0.02),
        ("k_mixture", "a0", 1.05, 0.04),
    ],
)
def test_tables_1_and_2_come_back(estimates, model, parameter, published, largest_std):
    (found,) = (e for e in estimates if (e.model, e.parameter) == (model, parameter))
    assert found.std < largest_std
    assert found.value == pytest.approx(published, abs=3 * found.std)


@pytest.mark.parametrize(("wall", "heights"), list(PAPER_III)[1:])
def test_the_other_rows_of_both_tables_come_back(wall, heights):
    """Twenty runs each. K has the bias that the manual states, on top of a sampling error of about 0.4 dB."""
    model, distances = published_model(wall, heights), DISTANCES[wall]
    fitted = fit_group(simulated_routes(model, 20, np.random.default_rng(1), distances, TONES[::4], TRAVELLED))
    found = {(e.model, e.parameter): e for e in fitted}
    for key, drawn in {
        ("path_loss_gaussian", "exponent_mean"): model.exponent,
        ("path_loss_gaussian", "gain_1m_mean_db"): model.gain_1m_db,
        ("shadowing_process", "sigma_db"): model.shadowing_db,
        ("k_mixture", "sigma_db"): model.k.sigma_db,
    }.items():
        assert found[key].value == pytest.approx(drawn, abs=3 * found[key].std), key
    mixture, centres = k_mixture(values_of(fitted)), distances[10::20]
    assert mixture.mu_db(centres).mean() == pytest.approx(model.k.mu_db(centres).mean(), abs=1.5)
    assert mixture.alpha(centres).mean() == pytest.approx(model.k.alpha(centres).mean(), abs=0.15)


def test_the_papers_own_statistics_have_the_bias_that_the_manual_states(estimates):
    values = values_of(estimates)
    assert values["shadowing"]["sigma_db"] == pytest.approx(0.8, abs=0.1)
    assert values["path_loss_gaussian"]["exponent_std"] == pytest.approx(0.4, abs=0.08)
    assert values["k_mixture"]["sigma_db"] == pytest.approx(3.84 + 0.2, abs=0.35)
    assert values["shadowing_damped_cosine"]["misfit"] < values["shadowing_exponential"]["misfit"]


def test_the_fitted_model_is_the_one_that_was_drawn_from(estimates):
    model = route_model(values_of(estimates))
    assert (model.area_wavelengths, model.direction_cosine) == pytest.approx((5, 1), rel=0.02)
    assert model.delay_spread == pytest.approx(42e-9, rel=0.08)
    assert model.decorrelation == pytest.approx(0.55, rel=0.5)
    distance = np.array([1, 2.5, 4])
    assert model.k.mu_db(distance) == pytest.approx(SENSORS_SAME_WALL.k.mu_db(distance), abs=1.2)
    with pytest.raises(NotEstimable, match="path_loss"):
        route_model({})


def test_small_scale_fading_has_the_models_power_and_correlation():
    model = RouteModel(0, 0, KMixture((3.0,), 0, (1,)), direction_cosine=0.5)
    distances = 100 - WAVELENGTH / 8 * np.arange(4000)
    power = np.abs(simulate_route(model, distances, TONES[::8], np.random.default_rng(1))) ** 2
    assert power.mean() == pytest.approx(1, rel=0.03)
    assert autocovariance(power, 8) == pytest.approx(rice_autocovariance(np.arange(9) / 8, 2, 0.5), abs=0.04)


@pytest.mark.parametrize(("weight", "at_three"), [(0, 0.125), (1, 0.125 * np.cos(3))])
def test_shadowing_has_its_deviation_and_correlation(weight, at_three):
    steady = KMixture((200.0,), 0, (1,))
    model = RouteModel(0, 0, steady, shadowing_db=2, decorrelation=0.5, cosine_weight=weight, cosine_rate=1)
    level = 20 * np.log10(np.abs(simulate_route(model, 1 + 0.5 * np.arange(5000), TONES[:1], np.random.default_rng(2))))
    assert level.std() == pytest.approx(2, rel=0.05)
    assert autocovariance(level, 3)[3] == pytest.approx(at_three, abs=0.06)


def test_a_seed_gives_one_channel():
    model = replace(SENSORS_SAME_WALL, correlation=1.0)
    first, second = (simulate_route(model, SAME_WALL_DISTANCES, TONES[:4], np.random.default_rng(3)) for _ in range(2))
    assert np.isfinite(first).all()
    assert np.array_equal(first, second)
