import numpy as np
import pytest
from scipy import stats

from chanproc.clusters import statistics


def test_count_likelihoods_equal_scipy_and_pick_the_true_law():
    rng = np.random.default_rng(0)
    for excess, sign in ((rng.poisson(3.4, 159), -1), (rng.geometric(1 / 4.4, 159) - 1, 1)):
        fit = statistics.clusters_per_window(np.repeat(np.arange(159), 3 + excess))
        assert (fit.minimum, fit.mean) == (3, pytest.approx(3 + excess.mean()))
        assert fit.poisson_log_likelihood == pytest.approx(stats.poisson.logpmf(excess, excess.mean()).mean())
        geometric = stats.geom.logpmf(excess + 1, 1 / (1 + excess.mean())).mean()
        assert fit.exponential_log_likelihood == pytest.approx(geometric)
        assert np.sign(fit.exponential_advantage) == sign


def test_lognormal_deviations_are_20_log10_and_leave_single_paths_out():
    spread, paths = np.array([1e-9, 1e-8, 1e-7, 1e-24, 0, np.nan]), np.array([2, 3, 4, 1, 1, 5])
    fit = statistics.intra_cluster_spread(spread, paths)
    assert (fit.median * 1e9, fit.deviation_db) == pytest.approx((10, 20))
    assert statistics.single_path_share(paths) == pytest.approx(1 / 3)
    redrawn = statistics.fit_lognormal(fit.draw(np.random.default_rng(0), 4000))
    assert redrawn.deviation_db == pytest.approx(20, rel=0.05)


def test_the_published_decay_and_shadowing_come_back_whatever_each_window_s_level():
    rng = np.random.default_rng(1)
    window = np.repeat(np.arange(800), 6)
    excess = np.sort(rng.exponential(100e-9, (800, 6))) * (np.arange(6) > 0)
    power = -25e6 * excess + 9 * rng.normal(size=(800, 6)) * (excess > 0) + rng.uniform(-90, -50, (800, 1))
    delay = excess + rng.uniform(0, 1e-6, (800, 1))
    shuffled = rng.permutation(len(window))
    fit = statistics.fit_power_decay(window[shuffled], delay.ravel()[shuffled], power.ravel()[shuffled])
    assert fit.decay == pytest.approx(25e6, abs=4e6)
    assert fit.shadowing_db == pytest.approx(9, abs=0.3)


def test_too_few_clusters_give_nan():
    none = np.zeros(0)
    assert np.isnan(statistics.clusters_per_window(none).mean)
    assert np.isnan(statistics.fit_lognormal(none).median)
    assert np.isnan(statistics.fit_power_decay(none, none, none).decay)
    assert np.isnan(statistics.fit_power_decay(np.arange(5), np.ones(5), np.ones(5)).decay)
