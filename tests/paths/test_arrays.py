"""Elevation, polarisation, switching, curved wavefronts, steering per tone and measured patterns."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.paths_scenes import CARRIER, WAVELENGTH, cramer_rao, pair_up, record, scattered_paths, sounder_of
from chanproc.antennas.array import from_positions, uca, ula, ura
from chanproc.antennas.directions import Orientation
from chanproc.antennas.pattern import PatternArray, SampledPattern
from chanproc.paths.estimate import estimate_paths
from chanproc.paths.options import Options
from chanproc.paths.synthesis import Paths, Sounder, switching_times, synthesise
from chanproc.simulate.sounding import complex_gaussian

BASE = sounder_of(snapshots=3, rx=12, tx=4, tones=48)
STEPS = {"delay": 1e-12, "doppler": 1e-2, "aoa": 1e-4, "aod": 1e-4}
HALF = WAVELENGTH / 2


def paths(rng, count=4, doppler=30, **more):
    drawn = scattered_paths(rng, count, 8, doppler, latest=330e-9)
    return Paths(drawn.weights, drawn.values | more)


def at_the_bound(rng, truth, sounder, options, steps=STEPS, per_tone=False):
    """The estimate, which has to hold the true paths alone, each within 4.5 bounds and with the bound as deviation."""
    h, noise = record(rng, truth, sounder, 25, per_tone=per_tone)
    found, bound = estimate_paths(h, sounder, options), cramer_rao(truth, sounder, noise, steps, per_tone)
    true, estimated, _ = pair_up(truth, found.paths, {name: 4.5 * bound[name][:, None] for name in steps})
    assert len(true) == len(truth) == len(found.paths)
    for name in steps:
        assert found.paths.deviations[name][estimated] == pytest.approx(bound[name][true], rel=0.12)
    return found, estimated


def test_a_turned_panel_sees_elevation():
    rng = np.random.default_rng(0)
    sounder = replace(BASE, rx=ura(3, 4, HALF, HALF, CARRIER).oriented(Orientation(np.pi / 2)))
    truth = paths(rng, aoa=np.pi / 2 + rng.uniform(-1, 1, 4), eoa=rng.uniform(-0.8, 0.8, 4))
    found, _ = at_the_bound(rng, truth, sounder, Options(elevation=True), STEPS | {"eoa": 1e-4})
    assert "eod" not in found.paths.values


def test_a_line_reports_a_path_from_behind_in_front():
    rng = np.random.default_rng(1)
    found = estimate_paths(record(rng, paths(rng, 1, aod=np.radians([150.0])), BASE)[0], BASE)
    assert np.degrees(found.paths.values["aod"]) == pytest.approx([30], abs=0.5)


def test_an_upright_line_has_no_azimuth():
    rng = np.random.default_rng(2)
    sounder = replace(BASE, rx=from_positions(np.outer(np.arange(6), [0, 0, HALF]), CARRIER))
    truth = paths(rng, eoa=rng.uniform(-0.8, 0.8, 4))
    h = record(rng, truth, sounder)[0]
    for elevation, gates in ((True, {"delay": 1e-9, "eoa": 0.02}), (False, {"delay": 1e-9})):
        found = estimate_paths(h, sounder, Options(elevation=elevation)).paths
        assert "aoa" not in found.values
        assert len(pair_up(truth, found, gates)[0]) == len(found) == 4


def test_dual_polarisation_gives_the_two_by_two_weight():
    rng = np.random.default_rng(3)
    rx, tx = uca(8, HALF, CARRIER).polarised([0, np.pi / 2]), ula(3, HALF, CARRIER).polarised(np.radians([45, -45]))
    truth = replace(paths(rng), weights=complex_gaussian(rng, (4, 2, 2)) * [[1, 0.3], [0.3, 1]])
    found, estimated = at_the_bound(rng, truth, replace(BASE, rx=rx, tx=tx), Options())
    assert found.paths.weights[estimated] == pytest.approx(truth.weights, abs=0.03)
    assert found.power[estimated] == pytest.approx(np.sum(np.abs(truth.weights) ** 2, axis=(1, 2)), rel=0.02)


def test_a_polarisation_that_no_port_receives_is_missing():
    rng = np.random.default_rng(4)
    sounder = replace(BASE, rx=uca(8, HALF, CARRIER).polarised([0]))
    truth = replace(paths(rng, 2), weights=np.ones((2, 2, 1), complex))
    weights = estimate_paths(record(rng, truth, sounder)[0], sounder).paths.weights
    assert np.abs(weights[:, 0]) == pytest.approx(1, abs=0.02)
    assert np.isnan(weights[:, 1]).all()


@pytest.mark.parametrize("shuffled", [False, True], ids=["steps", "table"])
def test_switching_times(shuffled):
    rng = np.random.default_rng(5)
    table = switching_times(12, 4, 6e-5, 7.2e-4)
    sounder = replace(BASE, switching=rng.permutation(table.ravel()).reshape(12, 4) if shuffled else table)
    at_the_bound(rng, paths(rng, doppler=100), sounder, Options())


def test_spherical_wavefronts_give_ranges():
    rng = np.random.default_rng(6)
    sounder = replace(BASE, rx=uca(24, 2 * WAVELENGTH, CARRIER), tx=ula(1, HALF, CARRIER))
    truth = paths(rng, 3, rx_curvature=1 / np.array([0.4, 1.0, 3.0]))
    steps = {"delay": 1e-12, "doppler": 1e-2, "aoa": 1e-4, "rx_curvature": 1e-3}
    at_the_bound(rng, truth, sounder, Options(spherical=True), steps)


@pytest.mark.parametrize("bandwidth", [3e8, 2e9])
def test_a_wide_band_is_steered_per_tone_unasked(bandwidth):
    rng, sounder = np.random.default_rng(7), sounder_of(1, 32, 2, 64, bandwidth)
    truth = paths(rng, delay=rng.uniform(5, 50, 4) / bandwidth)
    steps = {"delay": 1e-14, "aoa": 1e-5, "aod": 1e-4}
    assert at_the_bound(rng, truth, sounder, Options(false_alarm=1e-5), steps, per_tone=True)[0].per_tone


def test_steering_per_tone_is_the_delay_of_each_element():
    line, offsets = ula(3, 0.3, 1e9), np.linspace(-4e8, 4e8, 5)
    path = Paths(np.ones((1, 1, 1)), {"aoa": np.radians([30])})
    lead = np.array([-0.15, 0, 0.15]) / 299_792_458.0
    expected = np.exp(2j * np.pi * np.outer(lead, 1e9 + offsets))
    assert synthesise(path, Sounder(offsets, rx=line), per_tone=True)[0, :, 0] == pytest.approx(expected)


def calibrated(azimuth):
    """A ring of directive elements with gain errors, known by its pattern at these azimuths."""
    facing = 1 + 0.7 * np.cos(azimuth - 2 * np.pi * np.arange(12)[:, None] / 12)
    errors = 1 + 0.3 * complex_gaussian(np.random.default_rng(0), (12, 1))
    fields = errors * facing * BASE.rx.response(azimuth)[:, 0]
    return PatternArray(pattern=SampledPattern(fields[None, :, None, None], azimuth, np.zeros(1)), carrier=CARRIER)


def test_a_measured_pattern():
    rng = np.random.default_rng(8)
    at_the_bound(rng, paths(rng), replace(BASE, rx=calibrated(np.radians(np.arange(-180, 180, 5)))), Options())


def test_a_coarse_calibration_leaves_no_ghosts_and_widens_the_deviations():
    rng = np.random.default_rng(8)
    true, coarse = (replace(BASE, rx=calibrated(np.radians(np.arange(-180, 180, step)))) for step in (2, 20))
    truth = paths(rng)
    found = estimate_paths(record(rng, truth, true, 50)[0], coarse).paths
    _, estimated, errors = pair_up(truth, found, {"delay": 1e-9, "aoa": 0.01})
    assert len(estimated) == len(found) == 4
    assert np.all(np.abs(errors["aoa"]) < 3 * found.deviations["aoa"][estimated])


def test_an_angle_outside_the_calibration_is_missing():
    rng = np.random.default_rng(9)
    whole, part = (calibrated(np.radians(np.arange(-reach, reach + 1, 4.0))) for reach in (180, 88))
    truth = paths(rng, 2, aoa=np.radians([20.0, 98.0]), delay=np.array([1e-7, 2.5e-7]))
    found = estimate_paths(record(rng, truth, replace(BASE, rx=whole))[0], replace(BASE, rx=part), Options(max_paths=2))
    arrivals = found.paths.values["aoa"][np.argsort(found.paths.values["delay"])]
    assert np.degrees(arrivals) == pytest.approx([20, np.nan], abs=0.5, nan_ok=True)
