import numpy as np
import pytest
from scipy import special

from chanproc.doppler.families import family_named
from chanproc.doppler.models import DopplerModel
from chanproc.simulate.sounding import Sounding
from chanproc.simulate.time_variant import Blockage, Profile, blocked_channel, fading_channel


def taps(h):
    return np.fft.ifft(np.fft.ifftshift(h, axes=-1))


def test_fading_has_clarkes_correlation_beside_its_line():
    sounding, doppler = Sounding(3e9, 1, 0, 200, 1e-3, 30, 30), DopplerModel(family_named("clarke"), 50, line_shift=20)
    h = fading_channel(sounding, doppler, 0.6, Profile(), np.random.default_rng(0))
    lags = np.arange(0, 40, 4)
    found = [np.mean(h[lag : lag + 160] * h[:160].conj()) for lag in lags]
    expected = 0.4 * special.j0(2 * np.pi * 50e-3 * lags) + 0.6 * np.exp(2j * np.pi * 20e-3 * lags)
    assert found == pytest.approx(expected, abs=0.025)


@pytest.mark.parametrize(("steady", "los"), [(0, 0), (0.5, 0.5), (0.9, 0.3)])
def test_the_profile_has_the_stated_spread_and_line_of_sight(steady, los):
    sounding = Sounding(3e9, 500, 1e6, 2, None, 20, 20)
    h = fading_channel(sounding, None, steady, Profile(20e-9, 40e-9, los), np.random.default_rng(0))
    power, delay = np.mean(np.abs(taps(h)) ** 2, axis=(0, 1, 2)), np.arange(500) * 2e-9
    assert (power.sum(), power[10]) == pytest.approx((1, los), abs=0.02)
    assert np.sqrt(np.cov(delay, aweights=power, ddof=0)) == pytest.approx(40e-9, rel=0.03)
    assert np.mean(h[0] * h[1].conj()).real == pytest.approx(steady, abs=0.03)


def test_tones_are_independent_without_a_delay_spread():
    h = fading_channel(Sounding(3e9, 5000, 1e6), None, 0, Profile(spread=np.inf), np.random.default_rng(0)).ravel()
    assert abs(np.mean(h[1:] * h[:-1].conj())) < 0.05


def test_a_crossing_has_the_papers_dip_random_power_and_echo():
    sounding = Sounding(2.6e9, 16, 10e6, 601, 0.01, 10, 20)
    h = taps(blocked_channel(sounding, Blockage(), np.array([3.0]), Profile(0, 10e-9, 0.9), np.random.default_rng(0)))
    los, rest = h[..., 0], h[..., 1:]
    assert 10 * np.log10(np.mean(np.abs(los[300]) ** 2)) == pytest.approx(-3 + 10 * np.log10(1 + 10**-0.5), abs=0.5)
    assert 10 * np.log10(np.sum(np.abs(rest[[0, 240]]) ** 2, axis=-1).mean(axis=(1, 2))) == pytest.approx(
        [-25, -5], abs=0.6
    )
    shifts = [np.angle(np.vdot(rest[k], rest[k + 1])) / (2 * np.pi * 0.01) for k in (240, 360)]
    assert shifts == pytest.approx(np.array([1, -1]) * 22 * 2 / np.pi * np.arctan(1.5), abs=1.5)


def test_without_a_crossing_the_line_of_sight_stays():
    h = blocked_channel(Sounding(2.6e9, 1, 0, 300, 0.01), Blockage(), np.array([]), Profile(), np.random.default_rng(0))
    assert np.abs(h) == pytest.approx(1, abs=0.2)
