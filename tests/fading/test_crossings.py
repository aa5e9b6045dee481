import numpy as np
import pytest

from benchmarks.fading_scenes import clarke, gaussian
from chanproc.fading.crossings import count_crossings, rice_crossing_rate, rice_fade_duration

LEVEL = np.array([10 ** (-3 / 20)])
TIMES = np.arange(60_000) * 1e-3


def counted(h, times=TIMES, levels=LEVEL):
    return count_crossings(np.abs(h)[..., None], times, levels)


def test_clarkes_closed_forms():
    arguments = LEVEL * np.sqrt(np.pi) / 2, np.zeros(1), np.pi * 63.5
    assert rice_crossing_rate(*arguments) == pytest.approx(67.4, abs=0.05)
    assert rice_fade_duration(*arguments) == pytest.approx(4.83e-3, abs=1e-5)


def test_a_sinusoid_crosses_once_a_period():
    found = counted(2 + np.sin(2 * np.pi * 5 * TIMES)[None] + 0j, levels=np.array([0.25, 0.75, 1.75]))
    assert found.rate[0] == pytest.approx([0, 5, 0], abs=0.02)
    assert found.fade_duration[0] == pytest.approx([np.nan, 0.2 / 3, np.nan], rel=0.02, nan_ok=True)


@pytest.mark.parametrize("k", [0, 4])
def test_counts_follow_rices_formula_over_the_levels(k):
    levels = 10 ** (np.array([-10, -3, 0, 3]) / 20)
    found = counted(np.sqrt(k) + clarke(np.random.default_rng(0), 4, 60_000, 0.02), levels=levels)
    slope = np.pi * 20 / np.sqrt(k + 1)
    arguments = levels * found.mean_over_rms.mean(), np.array(k), slope
    assert found.slope_rms.mean() == pytest.approx(slope, rel=0.04)
    assert found.rate.mean(axis=0) == pytest.approx(rice_crossing_rate(*arguments), rel=0.08)
    assert found.fade_duration.mean(axis=0) == pytest.approx(rice_fade_duration(*arguments), rel=0.08)


def test_gaps_count_neither_as_time_nor_as_crossings():
    h = clarke(np.random.default_rng(1), 1, 60_000, 0.0635)
    kept = np.arange(60_000) % 100 < 60
    h[:, 5::50] = np.nan
    assert counted(h[:, kept], TIMES[kept]).rate[0, 0] == pytest.approx(67.4, rel=0.05)


def test_noise_on_slow_fades_adds_no_crossings():
    rng = np.random.default_rng(2)
    found = counted(clarke(rng, 6, 60_000, 0.002) + 0.03 * gaussian(rng, 6, 60_000))
    assert found.rate.mean() == pytest.approx(67.4 * 2 / 63.5, rel=0.08)


def test_unresolved_fades_are_not_counted_and_short_ones_are_marked():
    rng = np.random.default_rng(3)
    assert np.isnan(counted(gaussian(rng, 3, 60_000)).rate).all()
    found = counted(clarke(rng, 1, 60_000, 0.0635), levels=np.array([0.1, 0.7]))
    assert found.undercounted.tolist() == [[True, False]]
