import numpy as np
import pytest
from scipy import optimize, special

from chanproc.doppler.analysis import Options, analyse
from chanproc.doppler.links import fewer_series, link_groups
from chanproc.doppler.periodogram import periodogram, taper
from chanproc.errors import NotEstimable
from tests.doppler.scenes import fading, noise, ray_shifts

CLARKE_SPREAD = 63.5 / np.sqrt(2)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def evenly(h, interval=1e-3, **options):
    h = h.reshape(1, 1, -1) if h.ndim == 1 else h
    return analyse(h, interval * np.arange(h.shape[-1]), Options(**options))


def lines(times, gains):
    return sum(gain * np.exp(2j * np.pi * shift * times) for shift, gain in gains.items())


def test_the_periodogram_keeps_the_power_and_knows_its_variance(rng):
    spectrum = periodogram(noise(rng, 400, 1, 300))
    band = spectrum.power[:, 100:160].mean(-1)
    assert spectrum.power.mean() == pytest.approx(1, abs=0.01)
    assert 1 / band.var() == pytest.approx(spectrum.looks(60), rel=0.15)
    np.testing.assert_allclose(taper(13), np.hanning(27)[1::2])


def test_a_very_long_run_is_cut_without_changing_the_power():
    spectrum = periodogram(np.ones((1, 1, 2**18 + 2), complex))
    assert (spectrum.longest_run, spectrum.runs, spectrum.power.mean()) == pytest.approx((2**17 + 1, 2, 1))


def test_series_count_only_where_they_are_independent(rng):
    copies = np.tile(noise(rng, 1, 5, 500), (1, 8, 1))
    assert 1 / periodogram(copies).likeness.mean() == pytest.approx(5, rel=0.15)


def test_fewer_series_give_the_same_results(rng):
    h = fading(rng, ray_shifts("clarke", rng, 100), 13, series=(2, 200)) + 0.1 * noise(rng, 2, 200, 13)
    whole, shrunk = evenly(h), evenly(fewer_series(h))
    for name in ("spread", "mean", "peak", "coherence_time"):
        np.testing.assert_allclose(getattr(shrunk, name), getattr(whole, name), atol=1e-6)


@pytest.mark.parametrize("method", ["modified_covariance", "burg", "yule_walker"])
def test_two_lines_give_their_peaks_and_moments(rng, method):
    result = evenly(lines(np.arange(2000) * 1e-3, {40: 1, -70: 0.5}) + 0.02 * noise(rng, 2000), method=method)
    assert result.peak == pytest.approx(40, abs=0.2)
    assert result.peak_to_peak == pytest.approx(110, abs=0.4)
    assert result.mean == pytest.approx(18, abs=0.1)
    assert result.spread == pytest.approx(44, abs=0.1)


def test_the_peak_is_the_stronger_of_two_noiseless_lines():
    for weaker in (0.9, 1.1):
        result = evenly(lines(np.arange(500) * 1e-3, {300: 1, -250: weaker}))
        assert result.peak == pytest.approx(300 if weaker < 1 else -250, abs=0.1)


@pytest.mark.parametrize("snr_db", [0, 30])
def test_noise_counts_in_neither_spread_nor_coherence_time(rng, snr_db):
    h = fading(rng, ray_shifts("clarke", rng, 63.5), 40_000) + 10 ** (-snr_db / 20) * noise(rng, 40_000)
    result = evenly(h)
    half, three_db = (optimize.brentq(lambda x, c=c: special.j0(x) - c, 0, 2.4) for c in (0.5, 0.5**0.5))
    assert result.spread == pytest.approx(CLARKE_SPREAD, rel=0.03)
    assert result.coherence_time == pytest.approx(half / (2 * np.pi * 63.5), rel=0.03)
    assert result.correlation_width == pytest.approx(three_db / (np.pi * 63.5), rel=0.03)
    assert 10 * np.log10(result.signal.total / result.signal.floor) == pytest.approx(snr_db, abs=0.3)


def test_slow_fading_gets_an_order_that_resolves_its_peaks(rng):
    h = fading(rng, ray_shifts("clarke", rng, 5), 20_000) + 0.03 * noise(rng, 20_000)
    assert evenly(h).peak_to_peak == pytest.approx(10, rel=0.1)


def test_the_peaks_of_diffuse_fading_reach_its_edges(rng):
    h = fading(rng, ray_shifts("clarke", rng, 63.5), 2501, series=(12, 1)) + 0.1 * noise(rng, 12, 1, 2501)
    assert np.median(evenly(h, order=8).peak_to_peak) == pytest.approx(127, rel=0.03)
    assert np.nanmedian(evenly(h, order=8, refine_peaks=False).peak_to_peak) < 115


@pytest.mark.parametrize("behind", [0.08, 0.3, 3])
def test_a_low_order_does_not_draw_lines_of_unequal_strength_together(rng, behind):
    h = lines(np.arange(2501) * 1e-3, {25: 1, -28: behind}) + 0.2 * fading(rng, ray_shifts("clarke", rng, 29), 2501)
    assert evenly(h + 0.02 * noise(rng, 2501), order=8).peak_to_peak == pytest.approx(53, abs=0.3)


def test_the_peak_is_the_strongest_line_and_not_the_centroid_of_its_neighbours(rng):
    h = lines(np.arange(128) * 1e-3, {-40: 1, -20: 0.7, 0: 0.5}) + noise(rng, 12, 1, 128)
    assert np.median(evenly(h).peak) == pytest.approx(-40, abs=1)


def test_lines_closer_than_the_periodogram_resolves_keep_their_ar_peaks(rng):
    for phase in np.exp(2j * np.arange(3)):
        h = lines(np.arange(100) * 1e-3, {200: 1, 207: 0.3 * phase}) + 1e-5 * noise(rng, 100)
        assert evenly(h).peak == evenly(h, refine_peaks=False).peak == pytest.approx(200, abs=0.25)


def test_the_correlation_width_is_that_of_the_part_that_varies(rng):
    h = fading(rng, ray_shifts("clarke", rng, 63.5), 20_000) + 0.01 * noise(rng, 20_000)
    steady = evenly(h + 3)
    assert steady.correlation_width == pytest.approx(evenly(h).correlation_width, rel=0.01)
    assert np.isinf(steady.coherence_time)


def test_thirteen_wideband_snapshots_give_the_spread_without_the_tapers_width(rng):
    h = fading(rng, ray_shifts("clarke", rng, 20), 13, 4e-3, series=(8, 100)) + 0.1 * noise(rng, 8, 100, 13)
    assert evenly(h, 4e-3).spread.mean() == pytest.approx(20 / np.sqrt(2), rel=0.03)


@pytest.mark.parametrize("count", [13, 128, 2000])
@pytest.mark.parametrize("noise_amplitude", [0, 0.1])
def test_a_static_channel_has_no_spread_and_no_second_peak(rng, count, noise_amplitude):
    result = evenly(1 + noise_amplitude * noise(rng, 20, 1, count))
    assert np.isnan(result.peak_to_peak).all()
    assert np.all(np.abs([result.peak, result.spread]) < result.resolution / 3)


@pytest.mark.parametrize("name", ["laplacian_angles", "gaussian", "scatterers_exponential", "scatterers_uniform"])
def test_a_spectrum_with_one_hump_has_no_peak_to_peak_spread(rng, name):
    h = fading(rng, ray_shifts(name, rng, 40), 4000, series=(10, 1)) + 0.03 * noise(rng, 10, 1, 4000)
    assert np.isnan(evenly(h).peak_to_peak).all()


@pytest.mark.parametrize("shape", [(100, 1, 13), (50, 1, 1000), (10, 100, 13)])
def test_noise_alone_gives_no_figures(rng, shape):
    result = evenly(noise(rng, *shape))
    assert np.isnan([result.peak, result.spread, result.coherence_time]).all()


def test_a_line_at_the_alias_limit_is_not_torn_apart(rng):
    result = evenly(lines(np.arange(16) * 1e-3, {490: 1}) + 0.01 * noise(rng, 16))
    assert result.mean == pytest.approx(490, abs=1)
    assert result.spread < 5


def test_the_dynamic_range_leaves_out_a_weak_line(rng):
    h = lines(np.arange(2000) * 1e-3, {0: 1, 300: 0.03}) + 1e-3 * noise(rng, 2000)
    assert evenly(h).spread == pytest.approx(9, rel=0.02)
    assert evenly(h, dynamic_range=100).spread < 0.1


UNEVEN = {
    "jitter": lambda rng: np.arange(1200) + rng.uniform(-0.3, 0.3, 1200),
    "drift": lambda rng: np.cumsum(rng.uniform(0.7, 1.3, 1200)),
    "half lost": lambda rng: np.flatnonzero(rng.random(2000) < 0.5),
    "every fifth lost": lambda rng: np.flatnonzero(np.arange(1500) % 5),
    "bursts": lambda rng: np.flatnonzero(np.arange(4000) % 100 < 30),
    "a pause of a day": lambda rng: np.r_[0:600, 8.64e7 + 0.3 + np.arange(600)],
}


@pytest.mark.parametrize("kind", UNEVEN)
def test_uneven_times_and_gaps_change_nothing(rng, kind):
    times = 1000 + 1e-3 * UNEVEN[kind](rng)
    h = lines(times - 1000, {250: 1, -100: 0.5}) + 0.03 * noise(rng, len(times))
    result = analyse(h[None, None], times)
    assert result.peak == pytest.approx(250, abs=0.3)
    assert result.peak_to_peak == pytest.approx(350, abs=0.5)
    assert result.spread == pytest.approx(140, rel=0.02)


def test_short_bursts_are_refused():
    times = 1e-3 * np.flatnonzero(np.arange(1000) % 100 < 5)
    with pytest.raises(NotEstimable, match="in a row"):
        analyse(np.ones((1, 1, 50), complex), times)


def test_links_are_grouped_by_the_snapshots_that_they_have(rng):
    h = 3 * np.exp(2j * np.pi * rng.random((40, 4, 6)))
    h[:, 1], h[7, 2], h[:, :, 0], h[3, 3, 4] = np.nan, 0, np.nan, np.nan
    groups = list(link_groups(h, np.arange(40.0)))
    assert [(group.links.tolist(), len(group.times)) for group in groups] == [([0, 3], 40), ([2], 39)]
    for group in groups:
        np.testing.assert_allclose(group.power, 9)
        np.testing.assert_allclose(np.mean(np.abs(group.samples) ** 2, axis=(1, 2)), 1)


def test_holes_in_every_tone_are_bridged(rng):
    times = np.arange(200) * 1e-3
    h = lines(times, {20: 1})[:, None, None] * noise(rng, 1, 1, 30)
    h[rng.random(h.shape) < 0.05] = np.nan
    (group,) = link_groups(h, times)
    assert analyse(group.samples, group.times).mean == pytest.approx(20, abs=0.1)
