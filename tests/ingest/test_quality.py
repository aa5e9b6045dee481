import numpy as np
import pytest

from tests.formats.samples import touchstone
from tests.ingest.scenes import AXES, GRID, fading, noise, room

NARROW = {"axes": ["time"], "carrier_hz": 14e9, "interval_s": 1e-3}


@pytest.fixture
def judge(tmp_path, ingest):
    def run(h, **settings):
        np.save(tmp_path / "a.npy", h)
        return ingest("a.npy", **(NARROW if h.ndim == 1 else {"axes": AXES, "interval_s": 1e-2, **GRID}) | settings)

    return run


@pytest.mark.parametrize("scale", [1e-9, 1e6])
@pytest.mark.parametrize(
    "h",
    [
        room(),
        room(40),
        room(3, 1, 1, snr_db=300, onset=0),
        room(20, snr_db=20, onset=600e-9),
        np.round(10 * room(10)),
        fading(),
        np.exp(0.37j * np.arange(3000)),
        30 + noise(3000),
    ],
    ids=range(8),
)
def test_sound_recordings_raise_no_flag(judge, h, scale):
    assert judge(scale * h)[2] == ""


@pytest.mark.parametrize("snr_db", [3, 15, 30, 50])
def test_snr_is_measured_to_2_db(judge, snr_db):
    for h in (room(snr_db=snr_db), room(40, snr_db=snr_db), fading(snr_db=snr_db)):
        _, row, _ = judge(h)
        assert row.sample_snr_db == pytest.approx(snr_db, abs=2)
        assert row["flags"] == ("low_snr" if snr_db < 10 else "")


def test_missing_tones_do_not_count_as_noise(judge):
    h = room()
    h[..., [0, 1, 40, 63, 64, 65, 100]] = 0
    result, row, _ = judge(h)
    assert np.array_equal(np.isnan(result.H), h == 0)
    assert row.sample_snr_db > 24


@pytest.mark.parametrize("by_parts", [True, False])
def test_clipping(judge, by_parts):
    h = room(10)
    clipped = (
        np.clip(h.real, -1.5, 1.5) + 1j * np.clip(h.imag, -1.5, 1.5) if by_parts else h / np.maximum(abs(h) / 1.7, 1)
    )
    _, row, _ = judge(clipped)
    assert row["flags"] == "clipping"
    assert row.clipped_fraction == pytest.approx(np.mean(clipped != h), abs=0.002)


def test_dead_ports_are_masked_and_weak_ones_kept(judge):
    h = room(3, 8, 3)
    h[:, 1], h[:, 4], h[:, :, 2] = 0, 0.03 * noise(3, 3, 128, seed=5), np.nan
    h[:, 6] *= 0.01
    result, row, warnings = judge(h, dead_rx=[7])
    assert (row.masked_rx, row.masked_tx, row["flags"]) == ("1 4 7", "2", "dead_ports")
    assert np.flatnonzero(np.isnan(result.H).all(["time", "tx", "frequency"])).tolist() == [1, 4, 7]
    assert "6 (over 30 dB below" in warnings
    assert row.missing_fraction == pytest.approx(1 - 10 / 24)
    assert judge(h, mask_dead_ports=False)[1].masked_rx == "1"


def test_a_weak_port_of_an_uncorrelated_channel_is_not_dead(judge):
    assert judge(noise(40, 4, 1, 64) * np.array([1, 1, 1, 0.1])[:, None, None])[1].masked_rx == ""


def test_gaps_in_time(tmp_path, ingest, judge):
    np.savez(tmp_path / "b.npz", H=fading(500), t=np.delete(np.arange(504), [100, 300, 301, 302]) / 1000)
    assert ingest("b.npz", time_variable="t", carrier_hz=14e9)[1].time_gaps == 2
    h = fading()
    h[5], h[-200:] = 0, 0
    result, row, _ = judge(h)
    assert result.H[5] == 0
    assert np.isnan(result.H[-200:]).all()
    assert (row.time_gaps, row["flags"]) == (1, "time_gaps")


@pytest.mark.parametrize("onset", [0, 100e-9, 600e-9])
def test_the_conjugate_channel_looks_mirrored(judge, onset):
    h = room(onset=onset).conj()
    assert "conjugate: true" in judge(h)[2]
    assert judge(h, conjugate=True)[2] == ""


def test_doubtful_phase_is_warned_of(judge):
    assert "imaginary part is zero" in judge(abs(room()) + 0j)[2]
    drifting = room(8) * 1j ** np.arange(8)[:, None, None, None]
    assert "mean of the repeats keeps" in judge(drifting, axes=["repeat", *AXES[1:]])[2]


def test_energy_near_the_alias_limits(judge):
    assert "alias limit of 1000 ns" in judge(room(onset=850e-9))[2]
    assert "Doppler alias limit of 500 Hz" in judge(fading(shift=0.49))[2]
    assert "Doppler alias" in judge(room(64) * noise(64, 1, 1, 1, seed=3))[2]


@pytest.mark.parametrize(
    "wrong",
    [
        {"carrier_hz": 5.2e6},
        {"carrier_hz": 5.2e12},
        {"spacing_hz": 1e3},
        {"spacing_hz": 1e9},
        {"interval_s": 10},
        {"interval_s": 1e-7},
        {"step_m": 14},
    ],
)
def test_units_wrong_by_a_thousand(judge, wrong):
    assert judge(room(2), **wrong)[1]["flags"] == "units"


def test_a_fade_below_the_converters_least_step_is_no_gap(judge):
    h = np.round(3 * np.cos(np.arange(2000) / 100) * np.exp(0.01j * np.arange(2000)))
    assert np.array_equal(judge(h)[0].H.values.ravel(), h)


def test_zeros_of_a_coarse_converter_count_in_the_mean_of_repeats(judge):
    h = np.round(2 * room(8, snr_db=10))
    found = judge(h, axes=["repeat", *AXES[1:]])[0].H.values[0]
    np.testing.assert_allclose(found, h.mean(axis=0), atol=1e-12)


def test_an_analyser_may_take_seconds_for_a_sweep(tmp_path, ingest):
    (tmp_path / "a.s2p").write_text(2 * touchstone())
    assert ingest("a.s2p", interval_s=5)[1]["flags"] == ""
