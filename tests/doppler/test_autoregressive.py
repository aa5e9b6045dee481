import numpy as np
import pytest
import spectrum

from chanproc.doppler.autoregressive import CRITERIA, best_order, fit_ar, order_criteria
from chanproc.errors import NotEstimable

METHODS = ("modified_covariance", "burg", "yule_walker")
POLES = np.array([0.95 * np.exp(0.6j), 0.9 * np.exp(-1.1j), 0.7 * np.exp(2.5j)])


def process(*shape, seed=0):
    """An AR(3) process with POLES and unit error power."""
    rng = np.random.default_rng(seed)
    noise = (rng.normal(size=(*shape[:-1], 4096)) + 1j * rng.normal(size=(*shape[:-1], 4096))) / np.sqrt(2)
    return np.fft.ifft(np.fft.fft(noise) / np.fft.fft(np.poly(POLES), 4096))[..., : shape[-1]]


@pytest.mark.parametrize("length", [20, 2501])
def test_coefficients_equal_those_of_the_spectrum_library(length):
    x = process(length)
    coefficients, summed_error = spectrum.modcovar(x, 8)
    model = fit_ar(x, 8)
    np.testing.assert_allclose(model.coefficients, coefficients, atol=1e-7)
    assert model.error_power == pytest.approx(summed_error / (2 * (length - 8)))
    for method, peer in (("burg", spectrum.arburg), ("yule_walker", spectrum.aryule)):
        coefficients, power, _ = peer(x, 8)
        model = fit_ar(x, 8, method)
        np.testing.assert_allclose(model.coefficients, coefficients, atol=1e-7)
        assert model.error_power == pytest.approx(power)


@pytest.mark.parametrize("method", METHODS)
def test_criteria_find_the_order_and_the_fit_finds_the_poles(method):
    x = process(3, 4000)
    criteria = order_criteria(x, 12, method)
    assert best_order(criteria["mdl"]).tolist() == [3, 3, 3]
    assert all(3 <= np.median(best_order(criteria[name])) <= 5 for name in CRITERIA)
    np.testing.assert_allclose(fit_ar(x, 3, method).poles(), np.tile(POLES, (3, 1)), atol=0.04)


def test_criteria_follow_their_definitions():
    x, n, m = process(200), 200, np.arange(1, 7)
    rho = np.array([spectrum.arburg(x, order)[1] for order in m]) / np.mean(np.abs(x) ** 2)
    criteria = order_criteria(x, 6, "burg")
    r = n * rho / (n - m)
    np.testing.assert_allclose(criteria["cat"], [sum(1 / r[:k]) / n - 1 / r[k - 1] for k in m])
    np.testing.assert_allclose(criteria["fpe"], rho * (n + m) / (n - m))
    np.testing.assert_allclose(criteria["mdl"], spectrum.criteria.MDL(n, rho, m))
    np.testing.assert_allclose(criteria["mdl"] - criteria["aic"], m * (np.log(n) - 2))


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_a_noiseless_tone_gives_its_frequency_at_every_scale(method, scale):
    x = scale * np.exp(2j * np.pi * 0.125 * np.arange(500))
    for order in (8, best_order(order_criteria(x, 32, method)["mdl"])):
        model = fit_ar(x, order, method)
        assert model.spectrum_on_grid(256).argmax() == 32
        assert model.poles()[0] == pytest.approx(np.exp(2j * np.pi * 0.125), abs=1e-5)


@pytest.mark.parametrize("lost_share", [0.01, 0.3])
def test_gaps_leave_the_least_squares_fit_of_the_whole_stretches(lost_share):
    x = process(2000)
    x[np.random.default_rng(1).random(2000) < lost_share] = np.nan
    rows = np.lib.stride_tricks.sliding_window_view(x, 4)
    rows = rows[np.isfinite(rows).all(axis=1)]
    rows = np.vstack([rows[:, ::-1], rows.conj()])
    np.testing.assert_allclose(fit_ar(x, 3).coefficients, np.linalg.lstsq(rows[:, 1:], -rows[:, 0])[0], atol=1e-8)


def test_short_series_are_pooled_and_a_dead_entry_is_missing():
    x = process(2, 200, 13)
    x[1] = np.nan
    order = best_order(order_criteria(x, pooled=True, independent=200)["mdl"])
    model = fit_ar(x, order, pooled=True)
    assert order.tolist() == [3, 0]
    np.testing.assert_allclose(model.poles()[0], POLES, atol=0.04)
    assert np.isnan(model.poles()[1]).all() and np.isnan(model.spectrum(np.zeros(1))[1])


def test_the_spectrum_holds_the_power_of_the_process():
    x = process(4000)
    model = fit_ar(x, 3, "yule_walker")
    assert model.spectrum(np.fft.fftfreq(1024)).mean() == pytest.approx(np.mean(np.abs(x) ** 2))
    np.testing.assert_allclose(model.spectrum_on_grid(64), model.spectrum(np.fft.fftfreq(64)))


def test_an_order_beyond_the_samples_is_refused():
    with pytest.raises(NotEstimable, match="order 9"):
        fit_ar(process(13), 9)
