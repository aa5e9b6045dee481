"""The estimators against known paths and the Cramer-Rao bound, in white noise."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.paths_baseline import textbook_sage
from benchmarks.paths_scenes import (
    BANDWIDTH,
    CARRIER,
    HALF_CELLS,
    STEPS,
    cramer_rao,
    pair_up,
    record,
    scattered_paths,
    sounder_of,
    with_random_phases,
)
from chanproc.antennas.array import ula
from chanproc.errors import NotEstimable
from chanproc.paths.estimate import estimate_paths
from chanproc.paths.options import Options
from chanproc.paths.synthesis import Paths, Sounder, synthesise
from chanproc.simulate.sounding import complex_gaussian

SMALL = sounder_of(snapshots=5, rx=16, tx=4, tones=48)
FINE = {"delay": 0.5e-9, "doppler": 3.0, "aoa": 0.02, "aod": 0.04}


def scene(seed, count=5, sounder=SMALL, snr_db=20, span_db=15):
    rng = np.random.default_rng(seed)
    truth = scattered_paths(rng, count, span_db, latest=330e-9)
    return truth, *record(rng, truth, sounder, snr_db)


def all_found(truth, found, gates=FINE):
    return len(pair_up(truth, found.paths, gates)[0]) == len(truth) == len(found.paths)


def test_signs_follow_the_convention():
    """A path from +30 degrees that approaches: the element at +y leads, and phase rises with time, falls with tone."""
    sounder = Sounder(np.array([0, 1e6]), np.array([5.0, 5.001]), ula(2, 0.25, 299_792_458.0))
    values = {"delay": np.array([1e-7]), "doppler": np.array([50.0]), "aoa": np.radians([30])}
    turns = np.angle(synthesise(Paths(np.ones((1, 1, 1)), values), sounder)[:, :, 0]) / (2 * np.pi)
    assert turns[0, :, 0] == pytest.approx([-1 / 16, 1 / 16])
    assert turns[1, 0, 0] - turns[0, 0, 0] == pytest.approx(0.05)
    assert turns[0, 0, 1] - turns[0, 0, 0] == pytest.approx(-0.1)


@pytest.mark.parametrize("method", ["rimax", "sage"])
def test_errors_and_deviations_are_at_the_bound(method):
    ratios = []
    for seed in range(5):
        truth, h, noise = scene(seed)
        found, bound = estimate_paths(h, SMALL, Options(method=method)), cramer_rao(truth, SMALL, noise, STEPS)
        true, estimated, errors = pair_up(truth, found.paths, FINE)
        assert len(true) == len(truth) == len(found.paths)
        for name in STEPS:
            assert found.paths.deviations[name][estimated] == pytest.approx(bound[name][true], rel=0.08)
            ratios.append(errors[name] / bound[name][true])
        power = np.abs(truth.weights[true, 0, 0]) ** 2
        ratios.append((found.power[estimated] - power) / found.paths.deviations["power"][estimated])
    assert np.sqrt(np.mean(np.square(ratios))) == pytest.approx(1, abs=0.2)


def test_the_textbook_algorithm_agrees():
    truth, h, _ = scene(1, count=3, span_db=3)
    found = estimate_paths(h, SMALL, Options(method="sage", order=3))
    assert all_found(textbook_sage(h, SMALL, 3, iterations=6), found, {k: v / 20 for k, v in FINE.items()})
    assert all_found(truth, found)


def test_paths_regenerate_the_channel_whatever_the_origins_of_time_and_frequency():
    sounder = replace(SMALL, offsets=SMALL.offsets + 37e6, times=1e4 + SMALL.times)
    truth, h, noise = scene(2, sounder=sounder)
    found = estimate_paths(h, sounder)
    assert np.mean(np.abs(synthesise(found.paths, sounder) - synthesise(truth, sounder)) ** 2) < 0.01 * noise
    assert found.diffuse.noise == pytest.approx(noise, rel=0.03)
    assert found.diffuse.power == 0
    assert found.extracted == pytest.approx(1, abs=0.01)
    assert min(found.whiteness.values()) > 0.95


def test_reconstruction_error_falls_with_each_path_to_the_noise():
    _, h, noise = scene(3)
    found = estimate_paths(h, SMALL)
    first = synthesise(found.paths.take([0]), SMALL)
    assert found.errors[0] == pytest.approx(
        1 - abs(np.vdot(first, h)) ** 2 / np.vdot(first, first).real / np.vdot(h, h).real
    )
    assert np.all(np.diff(found.errors) < 0)
    assert found.errors[-1] == pytest.approx(noise / np.mean(np.abs(h) ** 2), rel=0.03)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_scale_changes_only_the_power(scale):
    _, h, _ = scene(4)
    plain, scaled = estimate_paths(h, SMALL), estimate_paths(h * scale, SMALL)
    assert scaled.paths.values["delay"] == pytest.approx(plain.paths.values["delay"], abs=1e-13)
    assert scaled.power / scale**2 == pytest.approx(plain.power, rel=1e-4)


def test_noise_holds_no_paths_and_no_noise_no_ghosts():
    rng = np.random.default_rng(0)
    assert not any(len(estimate_paths(complex_gaussian(rng, (5, 16, 4, 48)), SMALL).paths) for _ in range(10))
    truth = scene(5)[0]
    assert all_found(truth, estimate_paths(synthesise(truth, SMALL), SMALL), {k: v / 1000 for k, v in FINE.items()})


@pytest.mark.parametrize("snr_db", [40, 60, 80])
def test_a_small_record_stays_at_the_bound_when_the_noise_is_faint(snr_db):
    sounder = sounder_of(snapshots=6, rx=4, tx=3, tones=48)
    truth, h, noise = scene(0, 2, sounder, snr_db)
    found, bound = estimate_paths(h, sounder), cramer_rao(truth, sounder, noise, STEPS)
    assert all_found(truth, found, {name: 4 * bound[name][:, None] for name in STEPS})
    assert not found.diffuse.modes


def test_false_alarms_are_no_more_than_stated_nor_far_fewer():
    rng, sounder = np.random.default_rng(0), Sounder(np.arange(128) * 1e6, None, SMALL.rx)
    alarms = [
        len(estimate_paths(complex_gaussian(rng, (1, 16, 1, 128)), sounder, Options(false_alarm=0.3)).paths)
        for _ in range(60)
    ]
    assert 0.05 < np.count_nonzero(alarms) / 60 < 0.4


@pytest.mark.parametrize("phase", [0, 1.6, 3.1])
def test_a_pair_a_third_of_a_cell_apart_is_resolved(phase):
    values = {
        "delay": 2e-7 + np.array([0, 0.3 / BANDWIDTH]),
        "doppler": np.zeros(2),
        "aoa": np.ones(2),
        "aod": np.zeros(2),
    }
    truth = Paths(np.exp([0, 1j * phase])[:, None, None], values)
    assert all_found(truth, estimate_paths(record(np.random.default_rng(0), truth, SMALL, 30)[0], SMALL))


def test_a_given_order_is_met_and_a_limit_keeps_the_strongest():
    truth, h, _ = scene(6, count=8, span_db=25)
    strongest = truth.take(np.argsort(-np.abs(truth.weights[:, 0, 0]))[:3])
    for options in (Options(max_paths=3), Options(method="sage", order=3)):
        found = estimate_paths(h, SMALL, options)
        assert all_found(strongest, found, HALF_CELLS)
        assert found.full
    more = estimate_paths(h, SMALL, Options(order=12)).paths
    assert (len(more), len(pair_up(truth, more, FINE)[0])) == (12, 8)


def test_paths_beyond_the_dynamic_range_are_dropped():
    values = {"delay": np.array([1e-7, 2e-7]), "doppler": np.zeros(2), "aoa": np.array([1.0, -2]), "aod": np.zeros(2)}
    rng = np.random.default_rng(0)
    h = record(rng, with_random_phases(rng, np.array([1, 1e-4]), **values), SMALL, 40)[0]
    assert [len(estimate_paths(h, SMALL, Options(dynamic_range=least)).paths) for least in (1e-5, 1e-3)] == [2, 1]


def test_missing_tones_ports_snapshots_and_samples():
    truth, h, noise = scene(7)
    h[..., [0, 5, 20, 21]] = h[:, 3] = h[2] = h[:, 7, 1] = np.nan
    h[:, :, 2] = 0
    h[np.random.default_rng(0).random(h.shape) < 0.05] = np.nan
    found = estimate_paths(h, SMALL)
    assert all_found(truth, found)
    assert found.diffuse.noise == pytest.approx(noise, rel=0.06)


@pytest.mark.parametrize(("snapshots", "tones"), [(5, 48), (80, 100)])
def test_uneven_times_and_tones(snapshots, tones):
    rng, even = np.random.default_rng(0), sounder_of(snapshots, 8, 2, tones)
    sounder = replace(
        even,
        times=even.times + 1.5e-3 * rng.uniform(-1, 1, snapshots),
        offsets=even.offsets + 0.3 * BANDWIDTH / tones * rng.uniform(-1, 1, tones),
    )
    truth, h, _ = scene(8, 4, sounder, 25)
    assert all_found(truth, estimate_paths(h, sounder))


def test_a_path_just_before_zero_stays_there():
    truth = Paths(np.ones((2, 1, 1)), {"delay": np.array([-3, 2]) / BANDWIDTH})
    sounder = Sounder(sounder_of().offsets)
    assert all_found(
        truth, estimate_paths(record(np.random.default_rng(0), truth, sounder)[0], sounder), {"delay": 3e-10}
    )


def test_paths_on_one_link_do_not_hide_each_other():
    rng, sounder = np.random.default_rng(0), Sounder(sounder_of().offsets)
    truth = with_random_phases(rng, 0.8 ** np.arange(20), delay=(10 + 2.3 * np.arange(20)) / BANDWIDTH)
    found = estimate_paths(record(rng, truth, sounder, 40)[0], sounder)
    assert all_found(truth, found, {"delay": 1e-9})


def test_ports_without_an_array_get_free_gains_and_no_angle():
    truth, h, noise = scene(9)
    free = replace(SMALL, tx=None)
    found = estimate_paths(h, free)
    true, estimated, _ = pair_up(truth, found.paths, {name: FINE[name] for name in ("delay", "doppler", "aoa")})
    assert len(true) == len(found.paths) == 5
    assert "aod" not in found.paths.values
    assert found.power[estimated] == pytest.approx(np.abs(truth.weights[true, 0, 0]) ** 2, rel=0.06)
    assert np.mean(np.abs(synthesise(found.paths, free) - synthesise(truth, SMALL)) ** 2) < 0.02 * noise


def test_snapshots_with_their_own_phase_and_timing():
    truth, h, _ = scene(10, snr_db=25)
    rng = np.random.default_rng(0)
    late = np.r_[0, rng.uniform(-4e-8, 4e-8, 4)]
    h = h * np.exp(2j * np.pi * (rng.random((5, 1)) - np.outer(late, SMALL.offsets)))[:, None, None]
    found = estimate_paths(h, SMALL, Options(coherent=False))
    assert all_found(truth, found, {name: FINE[name] for name in ("delay", "aoa", "aod")})
    assert "doppler" not in found.paths.values


def test_a_warm_start_gives_the_cold_result_even_from_another_scene():
    truth, h, _ = scene(11)
    cold = estimate_paths(h, SMALL).paths
    for start in (truth.take(slice(1, None)), scene(12)[0]):
        assert all_found(cold, estimate_paths(h, SMALL, start=start), {k: v / 50 for k, v in FINE.items()})


def test_too_little_data_gives_a_reason():
    with pytest.raises(NotEstimable, match="samples"):
        estimate_paths(np.full((5, 16, 4, 48), np.nan), SMALL)
    with pytest.raises(NotEstimable, match="no array"):
        estimate_paths(np.ones((1, 4, 4, 1)), Sounder(np.zeros(1), tx=ula(4, 0.0, CARRIER)))
