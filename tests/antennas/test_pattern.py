from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from chanproc.antennas.ambiguity import ambiguities
from chanproc.antennas.array import from_positions, uca, ula, ura
from chanproc.antennas.directions import Orientation
from chanproc.antennas.pattern import PatternArray, SampledPattern
from chanproc.errors import NotEstimable
from tests.antennas import dipoles
from tests.antennas.dipoles import CARRIER, WAVELENGTH

CIRCLE, POLES = np.arange(-180, 181, 5.0), np.arange(-90, 91, 5.0)
RING = uca(16, WAVELENGTH, CARRIER)
LINE = ula(8, WAVELENGTH / 2, CARRIER)
PANEL = ura(4, 4, WAVELENGTH / 2, WAVELENGTH / 2, CARRIER)
TILTED = Orientation(0.7, 0.4, -0.9)


def sampled(response, azimuth=CIRCLE, elevation=(0.0,), noise=0.0, lost=0.0):
    azimuth, elevation = np.radians(azimuth), np.radians(elevation)
    fields = response(*np.meshgrid(azimuth, elevation))
    rng = np.random.default_rng(0)
    fields = fields + noise * (rng.normal(size=(*fields.shape, 2)) @ [1, 1j]) / np.sqrt(2)
    fields[rng.random(fields.shape) < lost] = np.nan
    return PatternArray(pattern=SampledPattern(fields[None], azimuth, elevation), carrier=CARRIER)


def patches(array):
    return lambda azimuth, elevation: array.response(azimuth, elevation) * (1.1 + np.cos(azimuth) * np.cos(elevation))


def rms(error):
    return np.sqrt(np.mean(np.abs(error) ** 2))


@pytest.mark.parametrize(
    ("azimuth", "lost"),
    [
        (CIRCLE, 0),
        (CIRCLE, 0.1),
        (np.r_[CIRCLE, CIRCLE[::-1] + 360], 0),
        (CIRCLE[(CIRCLE < 20) | (CIRCLE > 40)], 0),
        (np.random.default_rng(0).uniform(0, 360, 200), 0),
    ],
    ids=["even", "lost samples", "there and back", "gap", "uneven"],
)
def test_exact_samples_give_the_response_and_its_slope_between_them(azimuth, lost):
    array, between = sampled(RING.response, azimuth, lost=lost), np.linspace(-np.pi, np.pi, 101)
    assert_allclose(array.response(between), RING.response(between), atol=1e-4)
    assert_allclose(array.derivatives(between).azimuth, RING.derivatives(between).azimuth, atol=1e-3)
    assert array.aperture == pytest.approx(RING.aperture, rel=0.3)
    assert not ambiguities(array)


def test_noise_is_averaged_down_and_does_not_reach_the_slope():
    array, between = sampled(RING.response, np.arange(360.0), noise=0.05), np.linspace(-3, 3, 200)
    assert rms(array.response(between) - RING.response(between)) < 1.2 * 0.05 * np.sqrt(23 / 360)  # 23 terms matter
    assert rms(array.derivatives(between).azimuth - RING.derivatives(between).azimuth) < 0.1


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_scale_does_not_matter(scale):
    array = sampled(RING.response, noise=0.03)
    scaled = replace(array, pattern=replace(array.pattern, fields=scale * array.pattern.fields))
    assert_allclose(scaled.response([0.1, 2]), scale * array.response([0.1, 2]), rtol=1e-6)


def test_partial_coverage_bounds_the_view_also_across_180_degrees():
    array = sampled(RING.response, np.arange(120, 251, 5.0), noise=1e-3)
    view = array.view()
    assert_allclose(np.degrees(view.azimuth) % 360, [120, 250])
    assert_allclose(np.degrees(view.clip(np.radians([100, -170, -90]))[0]) % 360, [120, 190, 250])
    assert_allclose(array.response(*view.grid(0.05)), RING.response(*view.grid(0.05)), atol=4e-3)
    assert "covers only azimuth" in ambiguities(array)[0]


def test_a_turned_dual_polarised_pattern_equals_the_turned_dipoles():
    array = sampled(dipoles.fields, CIRCLE, POLES, lost=0.02).oriented(TILTED)
    turn = Rotation.from_euler("ZYX", [TILTED.azimuth, -TILTED.elevation, TILTED.roll]).as_matrix()
    azimuth, elevation = dipoles.directions()
    assert_allclose(array.response(azimuth, elevation), dipoles.fields(azimuth, elevation, turn=turn), atol=1e-4)
    steering = array.derivatives(azimuth, elevation)
    for slope, (across, up) in ((steering.azimuth, (1e-6, 0)), (steering.elevation, (0, 1e-6))):
        above, below = (dipoles.fields(azimuth + s * across, elevation + s * up, turn=turn) for s in (1, -1))
        assert_allclose(slope, (above - below) / 2e-6, atol=2e-3)


def test_each_tone_is_steered_between_the_sampled_frequencies():
    frequencies, grid = CARRIER * np.linspace(0.9, 1.1, 9), np.radians(CIRCLE)
    fields = np.array([dipoles.fields(grid[None], 0, frequency) for frequency in frequencies])
    array = PatternArray(pattern=SampledPattern(fields, grid, np.zeros(1), frequencies), carrier=CARRIER)
    azimuth, tones = np.array([[0.3], [2.0]]), CARRIER * np.array([0.91, 1, 1.087])
    assert_allclose(array.response(azimuth, frequency=tones), dipoles.fields(azimuth, 0, tones), atol=2e-3)
    assert not array.doubts
    assert "carrier is 4 GHz" in replace(array, carrier=4e9).doubts[0]


def test_range_needs_positions():
    element = sampled(lambda azimuth, elevation: np.ones((1, 1, *azimuth.shape)))
    with pytest.raises(NotEstimable, match="range"):
        element.response(0.0, inverse_range=0.1)
    ring = replace(element, pattern=replace(element.pattern, positions=RING.positions)).subset([1, 5, 6])
    found, expected = (array.derivatives([1.0, 2], 0, 0.5, 3.1e9) for array in (ring, RING.subset([1, 5, 6])))
    for name, values in vars(expected).items():
        assert_allclose(getattr(found, name), values, atol=1e-6)


@pytest.mark.parametrize("noise", [0, 0.003])
@pytest.mark.parametrize("elevation", [False, True])
@pytest.mark.parametrize("ideal", [RING, LINE, PANEL, LINE.subset([0]), from_positions(dipoles.POSITIONS, CARRIER)])
def test_a_sampled_array_sees_what_its_geometry_sees(ideal, elevation, noise):
    turned = Orientation(2.0)
    found = sampled(ideal.response, CIRCLE, POLES, noise).oriented(turned).view(elevation)
    expected = ideal.oriented(turned).view(elevation)
    for name in ("azimuth", "elevation", "front"):
        assert getattr(found, name) == (getattr(expected, name) and pytest.approx(getattr(expected, name), abs=1e-6))


def test_a_line_of_patches_looks_to_its_strong_side():
    backwards = sampled(lambda azimuth, elevation: patches(LINE)(azimuth + np.pi, elevation))
    assert np.cos(backwards.view().grid(0.1)[0]).max() < 0


def test_a_tilted_pattern_is_searched_only_where_it_was_measured():
    array = sampled(RING.response, CIRCLE, np.arange(10, 61, 5.0))
    assert array.view().azimuth is None
    dipped = array.oriented(Orientation(0, np.radians(-30)))
    low, high = np.degrees(dipped.view().azimuth)
    edge = np.degrees(np.arccos(np.sin(np.radians(10)) / np.sin(np.radians(30))))
    assert (low, high) == pytest.approx((-edge, edge), abs=0.5)
    assert np.degrees(dipped.view(True).clip(0.0, 1.0)[1]) == pytest.approx(30)


@pytest.mark.parametrize(
    ("array", "elevation", "expected"),
    [
        (RING, False, []),
        (RING, True, ["up from down"]),
        (LINE, False, ["front from back"]),
        (LINE, True, ["cannot see elevation", "front from back"]),
        (LINE.oriented(Orientation(roll=np.pi / 2)), False, ["sees no angle"]),
        (LINE.subset([0]), False, []),
        (LINE.subset([0, 1]), False, ["front from back"]),
        (LINE.subset([0, 2]), False, ["front from back", "grating lobes"]),
        (LINE.subset([0, 1, 4, 6]), False, ["front from back"]),
        (LINE.polarised([0, np.pi / 2]), False, ["front from back"]),
        (ula(8, 0.52 * WAVELENGTH, CARRIER), False, ["front from back", "grating lobes"]),
        (ula(200, 0.5 * WAVELENGTH, CARRIER), False, ["front from back"]),
        (ula(200, 0.6 * WAVELENGTH, CARRIER), False, ["front from back", "grating lobes"]),
        (uca(4, WAVELENGTH, CARRIER), False, ["grating lobes"]),
        (PANEL, True, ["front from back"]),
        (ura(2, 12, 0.8 * WAVELENGTH, 0.5 * WAVELENGTH, CARRIER), True, ["front from back", "grating lobes"]),
        (ura(2, 12, 0.5 * WAVELENGTH, 0.5 * WAVELENGTH, CARRIER), True, ["front from back"]),
        (sampled(patches(LINE)), False, ["front from back"]),
        (sampled(patches(LINE.subset([2, 4, 6]))), False, ["front from back", "grating lobes"]),
        (sampled(RING.response), True, ["cannot see elevation"]),
        (sampled(RING.response, noise=0.3), False, ["noisy"]),
        (sampled(RING.response, CIRCLE[np.abs(np.abs(CIRCLE) - 90) > 30], noise=0.01), False, ["covers only", "gap"]),
    ],
)
def test_what_an_array_cannot_tell_apart(array, elevation, expected):
    found = ambiguities(array, elevation)
    assert len(found) == len(expected), found
    assert all(words in text for words, text in zip(expected, found, strict=True))
