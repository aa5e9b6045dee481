"""Dense multipath, its whitening, and the guards against a model that does not fit."""

import numpy as np
import pytest

from benchmarks.paths_scenes import (
    DECAY,
    HALF_CELLS,
    ONSET,
    dense_multipath,
    pair_up,
    record,
    scattered_paths,
    sounder_of,
)
from chanproc.paths import weighting
from chanproc.paths.axis import tone_axis
from chanproc.paths.dense import Background, DenseMode
from chanproc.paths.estimate import estimate_paths
from chanproc.paths.modes import MEAN_FIRST
from chanproc.paths.options import Options
from chanproc.paths.synthesis import Sounder, synthesise
from chanproc.simulate.sounding import complex_gaussian

SOUNDER = sounder_of(snapshots=6, rx=16, tx=6, tones=128)
SHAPE = (6, 16, 6)


def counts(truth, found):
    return len(pair_up(truth, found.paths, HALF_CELLS | {"doppler": 20})[0]), len(found.paths)


def noisy(rng, h, snr_db=25):
    return h + np.sqrt(np.mean(np.abs(h) ** 2) / 10 ** (snr_db / 10)) * complex_gaussian(rng, h.shape)


@pytest.mark.parametrize("tones", [90, 700])
@pytest.mark.parametrize("holes", [[], [3, 40, 41, 42, 77]])
def test_every_inverse_equals_that_of_the_covariance_matrix(tones, holes):
    offsets = np.delete(np.arange(tones) * 1e6, holes)
    background, axis = Background(1e-3, (DenseMode(1.0, 1e-7, 4e-8),)), tone_axis(offsets)
    inverse = np.linalg.inv(background.correlation(np.subtract.outer(offsets, offsets)))
    weight, x = weighting.weight_of(axis, background), complex_gaussian(np.random.default_rng(0), (len(offsets), 3))
    assert weight.solve(x) == pytest.approx(inverse @ x, abs=1e-5)
    if not holes:
        steering = axis.steering(axis.grid(2)[::7])
        assert weight.levels(2)[::7] == pytest.approx(np.sum(steering.conj() * (inverse @ steering), axis=0).real)


def test_the_basis_that_sets_the_mean_apart_is_unitary():
    basis = MEAN_FIRST.to_modes(np.eye(7), 0)
    assert basis @ basis.T == pytest.approx(np.eye(7))
    assert basis[0] == pytest.approx(np.full(7, 7**-0.5))
    assert MEAN_FIRST.to_snapshots(basis, 0) == pytest.approx(np.eye(7))


@pytest.mark.parametrize("frozen", [False, True])
@pytest.mark.parametrize("missing", [[], [0, 30, 31, 64, 100]])
def test_dense_multipath_is_fitted_and_gives_no_paths(frozen, missing):
    rng = np.random.default_rng(1)
    truth = scattered_paths(rng, 6, span_db=5, doppler=0 if frozen else 30)
    h, noise = record(rng, truth, SOUNDER, 20, 0.3, frozen)
    h[..., missing] = np.nan
    found = estimate_paths(h, SOUNDER)
    assert counts(truth, found) == (6, 6)
    diffuse = found.diffuse
    assert diffuse.power / (diffuse.power + found.specular) == pytest.approx(0.3, abs=0.025)
    assert (diffuse.modes[0].onset, diffuse.modes[0].decay) == pytest.approx((ONSET, DECAY), rel=0.06)
    assert diffuse.noise == pytest.approx(noise, rel=0.05)
    assert diffuse.frozen == pytest.approx(float(frozen), abs=0.02)
    _, estimated, errors = pair_up(truth, found.paths, HALF_CELLS)
    assert 0.6 < np.std([errors[name] / found.paths.deviations[name][estimated] for name in errors]) < 1.5


def test_without_whitening_frozen_dense_multipath_is_reported_as_a_poor_fit():
    rng = np.random.default_rng(1)
    h = record(rng, scattered_paths(rng, 6, span_db=5, doppler=0), SOUNDER, 20, 0.3, frozen=True)[0]
    assert min(estimate_paths(h, SOUNDER, Options(method="sage", order=6)).whiteness.values()) < 0.3


def test_dense_multipath_with_a_narrow_doppler_spectrum():
    rng = np.random.default_rng(2)
    truth, shifts = scattered_paths(rng, 5, span_db=5), np.linspace(5, 25, 12)
    drift = np.exp(2j * np.pi * np.outer(SOUNDER.times, shifts)) / np.sqrt(len(shifts))
    dense = np.tensordot(drift, dense_multipath(rng, SOUNDER, (len(shifts), 16, 6)), 1)
    assert counts(truth, estimate_paths(noisy(rng, synthesise(truth, SOUNDER) + dense), SOUNDER)) == (5, 5)


@pytest.mark.parametrize("seed", range(3))
def test_on_ports_without_an_array_the_first_taps_of_dense_multipath_are_no_paths(seed):
    rng, sounder = np.random.default_rng(seed), Sounder(SOUNDER.offsets)
    direct = 2 * np.exp(2j * np.pi * (rng.random((1, 4, 4, 1)) - ONSET * sounder.offsets))
    h = direct + dense_multipath(rng, sounder, (1, 4, 4)) + 0.05 * complex_gaussian(rng, direct.shape)
    found = estimate_paths(h, sounder)
    assert found.paths.values["delay"] == pytest.approx([ONSET], abs=1e-9)
    assert found.diffuse.power == pytest.approx(1, abs=0.25)


def test_two_diffuse_modes():
    rng = np.random.default_rng(3)
    dense = dense_multipath(rng, SOUNDER, SHAPE, 5e-8, 2e-8) + 0.4 * dense_multipath(rng, SOUNDER, SHAPE, 3e-7, 6e-8)
    found = estimate_paths(noisy(rng, dense), SOUNDER)
    assert not len(found.paths)
    fitted = np.array([(mode.power, mode.onset, mode.decay) for mode in found.diffuse.modes])
    assert fitted == pytest.approx(np.array([(1, 5e-8, 2e-8), (0.16, 3e-7, 6e-8)]), rel=0.07)


def test_a_long_sweep():
    rng, sounder = np.random.default_rng(4), sounder_of(snapshots=1, rx=16, tx=2, tones=900)
    truth = scattered_paths(rng, 4, span_db=3)
    found = estimate_paths(record(rng, truth, sounder, 25, 0.15)[0], sounder)
    assert len(pair_up(truth, found.paths, {"delay": 2e-9, "aoa": 0.1})[0]) == len(found.paths) == 4
    assert found.diffuse.modes[0].decay == pytest.approx(DECAY, rel=0.1)


@pytest.mark.parametrize("errors", [(16, 1, 1), (6, 1), (16, 6, 1), (6, 1, 1, 1)], ids=["rx", "tx", "links", "time"])
def test_errors_of_five_percent_leave_no_ghosts(errors):
    rng = np.random.default_rng(5)
    truth = scattered_paths(rng, 4, span_db=10)
    found = estimate_paths(noisy(rng, synthesise(truth, SOUNDER) * (1 + 0.05 * complex_gaussian(rng, errors))), SOUNDER)
    assert counts(truth, found) == (4, 4)


def test_a_gain_that_rises_over_the_band_is_one_path_with_a_tilt():
    rng = np.random.default_rng(6)
    truth, tilt = scattered_paths(rng, 4, span_db=10), 0.3 / np.ptp(SOUNDER.offsets)
    h = noisy(rng, synthesise(truth, SOUNDER) * np.exp(tilt * SOUNDER.offsets))
    found = estimate_paths(h, SOUNDER)
    assert counts(truth, found) == (4, 4)
    assert found.paths.values["tilt"] == pytest.approx(tilt, rel=0.05)
    assert np.mean(np.abs(synthesise(found.paths, SOUNDER) - h) ** 2) == pytest.approx(found.diffuse.noise, rel=0.03)


def test_a_path_is_never_split_into_a_huge_cancelling_pair():
    rng = np.random.default_rng(7)
    h = noisy(rng, synthesise(scattered_paths(rng, 1, span_db=0), SOUNDER) * np.linspace(0.4, 1.6, 128), 40)
    assert estimate_paths(h, SOUNDER, Options(tilt=False)).power.max() < 4
