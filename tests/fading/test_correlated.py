import numpy as np
import pytest
from scipy import signal

from benchmarks.fading_scenes import clarke, envelope_of, gaussian, wideband
from chanproc.fading.analysis import analyse_fading
from chanproc.fading.dependence import effective_counts
from chanproc.fading.distributions import DEFAULT_FAMILIES
from chanproc.fading.local_mean import shadowing_window, without_shadowing


def test_effective_count_of_an_autoregression():
    """The power of a complex AR(1) has the correlation a^(2 k), whose sum is (1 + a^2) / (1 - a^2)."""
    h = signal.lfilter([1], [1, -0.9], gaussian(np.random.default_rng(0), 20, 20_000))
    assert effective_counts(np.abs(h) ** 2).mean() == pytest.approx(20_000 * 0.19 / 1.81, rel=0.08)


def test_repeated_snapshots_and_close_tones_count_once():
    rng = np.random.default_rng(1)
    h = np.fft.fft(gaussian(rng, 30, 1, 40), 400) + 0.1 * gaussian(rng, 30, 13, 400)
    h[:, :, 100:110] = np.nan
    snapshots, tones = effective_counts(np.abs(h) ** 2).mean(axis=0)
    assert snapshots == pytest.approx(1, abs=0.05)
    assert tones == pytest.approx(40, rel=0.2)


@pytest.mark.parametrize("family", DEFAULT_FAMILIES)
def test_tests_keep_their_level_where_the_classic_ones_do_not(family):
    rng = np.random.default_rng(2)
    envelope = envelope_of(family, lambda: clarke(rng, 300, 2000, 0.03))
    goodness = analyse_fading(envelope, [family]).goodness[family]
    assert np.mean(goodness.chi2_p_classic <= 0.05) > 0.4
    for p in (goodness.ks_p, goodness.chi2_p):
        assert 0.02 <= np.mean(p <= 0.05) <= 0.1


def test_classic_chi_square_keeps_its_level_on_independent_samples():
    p = (
        analyse_fading(np.abs(2 + gaussian(np.random.default_rng(3), 400, 500)), ["rice"])
        .goodness["rice"]
        .chi2_p_classic
    )
    assert 0.02 <= np.mean(p <= 0.05) <= 0.09


def test_wrong_families_are_rejected():
    rng = np.random.default_rng(4)
    assert np.mean(analyse_fading(np.abs(clarke(rng, 40, 2501, 0.06))).goodness["lognormal"].ks_p <= 0.05) > 0.95
    worse_than_rayleigh = envelope_of("weibull", lambda: clarke(rng, 40, 2501, 0.06))
    assert np.mean(analyse_fading(worse_than_rayleigh).goodness["rice"].chi2_p <= 0.05) > 0.9


def test_rayleigh_is_named_on_correlated_samples():
    fading = analyse_fading(np.abs(wideband(np.random.default_rng(5), 100, 20, 0.25, 17, 160)))
    assert np.mean(fading.best == "rayleigh") > 0.8 > 0.5 > np.mean(fading.best_classic == "rayleigh")


@pytest.mark.parametrize("k", [0, 1, 10])
def test_intervals_hold_the_truth(k):
    fading = analyse_fading(np.abs(np.sqrt(k) + clarke(np.random.default_rng(6), 300, 2000, 0.1)), ["rayleigh"])
    for method, found in fading.k.items():
        assert 0.89 <= np.mean((found.low <= k) & (k <= found.high)) <= 0.99, method


def test_few_independent_samples_give_no_interval_and_no_adjusted_test():
    fading = analyse_fading(np.abs(clarke(np.random.default_rng(7), 5, 2000, 0.002)))
    assert np.isnan(fading.k["likelihood"].high).all()
    assert np.isnan(fading.goodness["rice"].ks_p).all()
    assert np.isfinite(fading.goodness["rice"].ks_p_classic).all()


@pytest.mark.parametrize(("k", "shift"), [(0, 0.06), (4, 0.06), (30, 0.3)])
def test_slow_shadowing_is_divided_out_without_bias(k, shift):
    fast = np.abs(np.sqrt(k) + clarke(np.random.default_rng(8), 10, 16_000, shift))[..., None] ** 2
    power = fast * 10 ** (0.7 * np.sin(np.linspace(0, 9, 16_000)))[:, None]
    divided = without_shadowing(power, shadowing_window(power))
    assert np.mean(divided) == pytest.approx(np.mean(power), rel=0.01)
    assert np.mean(divided.var(axis=1) / divided.mean(axis=1) ** 2) == pytest.approx(
        fast.var() / (k + 1) ** 2, rel=0.04
    )


@pytest.mark.parametrize("shift", [0.001, 0.01, 0.06, 0.4])
@pytest.mark.parametrize(("steady", "taps", "tones"), [(0, 1, 1), (3, 1, 1), (0, 1, 16), (0, 4, 16)])
def test_stationary_records_are_left_alone(shift, steady, taps, tones):
    rng = np.random.default_rng(9)
    h = steady + wideband(rng, 10, 2000, shift, taps, tones)
    assert not shadowing_window(np.abs(h + 0.1 * gaussian(rng, *h.shape)) ** 2).any()
