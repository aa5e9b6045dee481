import numpy as np
import pytest

from chanproc.los.extraction import residual_channel
from tests.delay.scenes import OFFSETS, TAP, noisy, path, recording, shadow, white
from tests.helpers import run_stage

TAP_NS = TAP * 1e9


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def link(h, setup=None, **settings):
    return run_stage("los", recording(np.atleast_2d(h)), settings=settings, setup=setup)[1]["links"].iloc[0]


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_k_los_of_four_paths(rng, scale):
    row = link(scale * noisy(rng, 10 ** (np.array([0, -4, -5, -10]) / 20) @ path([10.4, 22.4, 41.4, 60.4]), 40))
    assert row["k_los_db"] == pytest.approx(0.89, abs=0.1)
    assert row["los_delay_ns"] / TAP_NS == pytest.approx(10.4, abs=0.01)


def test_noise_does_not_count_against_k_los(rng):
    assert link(noisy(rng, np.tile(path(10) + 0.316 * path(30), (40, 1)), 8))["k_los_db"] == pytest.approx(10, abs=0.4)
    row = link(noisy(rng, path(10), 20))
    assert np.isnan(row["k_los_db"])
    assert "no stronger than the noise" in row["los_note"]


def test_the_first_path_need_not_be_the_strongest(rng):
    h = noisy(rng, 0.1 * path(10.3) + path(16.5), 35)
    assert link(h)["los_delay_ns"] / TAP_NS == pytest.approx(10.3, abs=0.1)
    assert link(h, path="strongest")["los_delay_ns"] / TAP_NS == pytest.approx(16.5, abs=0.02)


@pytest.mark.parametrize("phase", [1, 1j, -1])
@pytest.mark.parametrize("level_db", [-10, -20])
def test_a_weak_first_path_two_taps_before_the_strongest(rng, level_db, phase):
    row = link(noisy(rng, np.tile(10 ** (level_db / 20) * phase * path(10.3) + path(12.3), (3, 1)), 35))
    assert row["los_delay_ns"] / TAP_NS == pytest.approx(10.3, abs=0.2)
    assert row["k_los_db"] == pytest.approx(level_db, abs=1.3)


@pytest.mark.parametrize("taps", [-2.2, 0.0, 0.5, 63.5, 110.1])
def test_a_side_lobe_is_no_path(taps):
    h = path(taps) + 0.9 * path(taps + 7.3)
    h[[0, 31, 64, 65, 66]] = np.nan
    assert link(h)["los_delay_ns"] / TAP_NS == pytest.approx(taps, abs=0.03)


def test_noise_has_no_first_path(rng):
    row = link(white(rng, 4, 128))
    assert np.isnan(row["los_delay_ns"])
    assert "noise" in row["los_note"]


def test_a_moving_los_is_followed_and_the_stored_residual_is_the_rest(rng):
    taps, gain = 10 + 0.05 * np.arange(100), np.exp(0.3j * np.arange(100))
    rest = 0.3 * path(60) * np.ones((100, 1))
    dataset = recording(gain[:, None] * path(taps) + rest)
    result = run_stage("los", dataset, settings={"store_residual": True})[0]
    np.testing.assert_allclose(result["delay_over_time"].squeeze() / TAP, taps, atol=0.01)
    np.testing.assert_allclose(result["gain_over_time"].squeeze(), gain, atol=0.005)
    np.testing.assert_allclose(result["residual"].squeeze(), rest, atol=0.03)
    formed = residual_channel(
        dataset.H.values, OFFSETS, result["delay_over_time"].values, result["gain_over_time"].values
    )
    np.testing.assert_allclose(formed, result["residual"], atol=1e-6)
    assert result["residual_pdp"].squeeze().idxmax().item() == pytest.approx(60 * TAP)


@pytest.mark.parametrize("drift", [0, 0.005, -0.005])
def test_the_los_is_held_through_a_deep_blockage(rng, drift):
    h = noisy(rng, shadow(5, 40)[:, None] * path(20 + drift * np.arange(1000)) + 0.5 * path(50), 50)
    _, tables, _ = run_stage("los", recording(h), windows=[(0, 490), (490, 510), (510, 1000)])
    assert tables["parameters"].set_index("parameter")["value"]["depth_db"] == pytest.approx(40, abs=2)
    assert tables["links"]["los_delay_ns"][1] / TAP_NS == pytest.approx(50, abs=0.1)
    assert "blocked" in tables["links"]["los_note"][1]


def test_each_window_has_its_own_first_path(rng):
    h = noisy(rng, path([30] * 21 + [10] * 13 + [50] * 9), 30)
    links = run_stage("los", recording(h), windows=[(0, 21), (21, 34), (34, 43)])[1]["links"]
    assert (links["los_delay_ns"] / TAP_NS).tolist() == pytest.approx([30, 10, 50], abs=0.01)
    assert links["los_power_db"].tolist() == pytest.approx([0, 0, 0], abs=0.05)


def test_packets_with_their_own_timing_are_taken_singly(rng):
    h = noisy(rng, path(rng.uniform(10, 20, 12)) * (1 + 0.5 * path(9)), 40)
    assert link(h, setup={"coherent": False})["k_los_db"] == pytest.approx(6.02, abs=0.15)
    assert "coherent: false" in run_stage("los", recording(h))[2][0]


def test_spectrograms_part_the_los_from_the_residual():
    t = np.arange(400)[:, None] / 100
    result = run_stage(
        "los", recording(np.exp(20j * np.pi * t) * path(10) + 0.5 * np.exp(-40j * np.pi * t) * path(40))
    )[0]
    for name, shift, power in (("los", 10, 1), ("residual", -20, 0.25)):
        spectra = result[f"{name}_spectrogram"].squeeze()
        np.testing.assert_allclose(spectra.idxmax("doppler"), shift)
        np.testing.assert_allclose(spectra.sum("doppler"), power, rtol=0.01)


def test_k_over_time_and_its_correlation_between_links(rng):
    k_db = 10 + 6 * np.sin(np.arange(600) / 60) * np.array([[1], [1], [-1]])
    h = path(10) + 10 ** (-k_db.T[:, :, None, None] / 20) * white(rng, 600, 3, 1, 128)
    result, tables, _ = run_stage("los", recording(h))
    truth = np.interp(result["frame"], np.arange(600) / 100, k_db[0])
    np.testing.assert_allclose(10 * np.log10(result["k_over_time"][:, 0, 0]), truth, atol=0.6)
    pairs = tables["parameters"].set_index("group")["value"]
    assert pairs["rx0 tx0 with rx1 tx0"] > 0.98
    assert pairs["rx0 tx0 with rx2 tx0"] < -0.98
