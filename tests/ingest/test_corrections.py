"""Distort a known channel, correct it, and expect the original."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from chanproc.errors import InputError
from tests.formats import samples
from tests.formats.samples import FREQUENCIES, SWEEP, saved
from tests.ingest.scenes import AXES, GRID, noise, offsets

H = noise(4, 3, 2, 21)


def cable(frequencies, delay=30e-9):
    return (1.2 - 0.2 * frequencies / 1e9) * np.exp(-2j * np.pi * frequencies * delay)


@pytest.mark.parametrize("shape", [(21,), (3, 2, 21), (1, 3, 1, 21), (6, 3, 2, 21)])
def test_background_and_back_to_back_calibration(tmp_path, ingest, shape):
    system, leak = 3 + noise(*shape[-3:], seed=1), noise(3, 2, 21, seed=2)
    np.savez(tmp_path / "a.npz", H=(H * system + leak).conj())
    np.savez(tmp_path / "empty.npz", H=np.conj([leak + 1, leak - 1]))
    np.savez(tmp_path / "b2b.npz", cal=np.broadcast_to(system / 100, shape).conj())
    files = {"background": "empty.npz", "calibration": "b2b.npz", "calibration_loss_db": 40}
    assert_allclose(ingest("a.npz", variable="H", axes=AXES, conjugate=True, **files, **GRID)[0].H, H)


@pytest.mark.parametrize("points", [21, 41, 52])
def test_a_through_on_its_own_grid(tmp_path, ingest, points):
    own = np.linspace(2e9, 3e9, points)
    saved(tmp_path, samples.table(SWEEP * cable(FREQUENCIES)), "a.csv")
    saved(tmp_path, samples.touchstone(cable(own), own), "through.s2p")
    result, _, warnings = ingest("a.csv", variable="S21", calibration="through.s2p", band_hz=[2.2e9, 3e9])
    assert_allclose(result.H.squeeze(), SWEEP[4:], rtol=1e-4)
    assert ("interpolated" in warnings) == (points == 52)


def test_an_array_is_calibrated_by_an_analysers_through(tmp_path, ingest):
    np.savez(tmp_path / "a.npz", H=(H * cable(FREQUENCIES)).conj())
    saved(tmp_path, samples.touchstone(cable(FREQUENCIES)), "through.s2p")
    settings = {"carrier_hz": 2.5e9, "spacing_hz": 5e7, "conjugate": True, "calibration": "through.s2p"}
    assert_allclose(ingest("a.npz", variable="H", axes=AXES, **settings)[0].H, H, rtol=1e-6)


def test_a_fast_cw_through_is_divided_out_as_a_complex_number(tmp_path, ingest):
    saved(tmp_path, samples.form1(SWEEP * 0.2j), "run")
    saved(tmp_path, "\n".join(samples.basic_numbers(np.full(3, 0.2j))), "through")
    result, _, _ = ingest("run", format="fastcw", carrier_hz=14e9, calibration="through")
    assert_allclose(result.H.squeeze(), SWEEP, rtol=1e-4)


def test_a_notch_in_the_calibration_leaves_its_tone_missing(tmp_path, ingest):
    np.save(tmp_path / "a.npy", H)
    np.save(tmp_path / "b2b.npy", np.r_[1e-5, 0, np.ones(19)] + 0j)
    result, _, warnings = ingest("a.npy", axes=AXES, calibration="b2b.npy", **GRID)
    assert np.isnan(result.H[..., :2]).all()
    assert_allclose(result.H[..., 2:], H[..., 2:])
    assert "60 dB below" in warnings


def test_correction_table_and_delay_offset(tmp_path, ingest):
    loss_db, phase = 3 + offsets(21) / 1e7, np.radians(170 + 2 * offsets(21) / 1e6)
    np.save(tmp_path / "a.npy", H * 10 ** (-loss_db / 20) * np.exp(-1j * phase - 2j * np.pi * offsets(21) * 80e-9))
    saved(tmp_path, "f (GHz);correction (dB);phase (deg)\n5,18;1;130\n5,22;5;-150\n", "cable.csv")
    assert_allclose(ingest("a.npy", axes=AXES, correction="cable.csv", delay_offset_s="80 ns", **GRID)[0].H, H)


@pytest.mark.parametrize("shape", [(4, 1, 1), (4, 3, 2), (4, 1, 2), (1, 3, 2), (1, 1, 1)])
def test_receiver_gain_is_divided_out(tmp_path, ingest, shape):
    gain_db = 3.0 * np.random.default_rng(0).integers(0, 10, shape)
    np.savez(tmp_path / "a.npz", H=H * 10 ** (gain_db[..., None] / 20), agc=gain_db.squeeze())
    assert_allclose(ingest("a.npz", axes=AXES, gain_variable="agc", **GRID)[0].H, H)


def test_a_gain_that_fits_two_axes_has_to_be_named(tmp_path, ingest):
    np.savez(tmp_path / "a.npz", H=H[:3] * np.array([1, 2, 4])[:, None, None], agc=[1, 2, 4])
    settings = {"axes": AXES, "gain_variable": "agc", "gain_unit": "linear", **GRID}
    with pytest.raises(InputError, match="ambiguous"):
        ingest("a.npz", **settings)
    assert_allclose(ingest("a.npz", gain_axes=["rx"], **settings)[0].H, H[:3])


@pytest.mark.parametrize(
    ("setting", "content", "cause"),
    [
        ("calibration", samples.touchstone(SWEEP[:15], FREQUENCIES[:15]), "covers the band"),
        ("calibration", samples.touchstone(SWEEP * 0), "only zeros"),
        ("calibration", samples.written(np.save, SWEEP[:20]), "21 tones"),
        ("background", samples.touchstone(SWEEP[::2], FREQUENCIES[::2]), "same sweep"),
        ("background", "f_hz,db\n2e9,1\n3e9,2\n", "magnitudes cannot be subtracted"),
        ("correction", samples.touchstone(), "belongs in `calibration`"),
    ],
    ids=range(6),
)
def test_a_reference_that_does_not_fit_is_refused(tmp_path, ingest, setting, content, cause):
    saved(tmp_path, samples.touchstone(), "a.s2p")
    saved(tmp_path, content, "reference")
    with pytest.raises(InputError, match=f"reference: .*{cause}"):
        ingest("a.s2p", **{setting: "reference"})
