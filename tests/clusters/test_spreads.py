import numpy as np
import pytest
from numpy.testing import assert_allclose

from chanproc.channel import wrap_angle
from chanproc.clusters import spreads


def test_two_paths_have_the_closed_form_delay_spread():
    assert spreads.weighted_mean([1.0, 5.0], [3, 1]) == 2
    assert spreads.rms_spread([1.0, 5.0], [3, 1]) == pytest.approx(4 * np.sqrt(3) / 4)


def test_azimuths_either_side_of_180_degrees():
    azimuth = np.radians([179, -179])
    assert wrap_angle(spreads.circular_mean(azimuth, 1) - np.pi) == pytest.approx(0, abs=1e-12)
    assert np.degrees(spreads.circular_spread(azimuth, 1)) == pytest.approx(1)
    assert spreads.fleury_spread(azimuth, 1) == pytest.approx(np.sin(np.radians(1)))


def test_fleury_spread_is_one_for_opposite_directions_and_counts_elevation():
    assert spreads.fleury_spread([0, np.pi], 1) == pytest.approx(1)
    assert spreads.fleury_spread([2, 2], 1, [0.3, -0.3]) == pytest.approx(np.sin(0.3))


@pytest.mark.parametrize("values", [[], [np.nan, np.nan]])
@pytest.mark.parametrize(
    "figure", [spreads.rms_spread, spreads.circular_mean, spreads.circular_spread, spreads.fleury_spread]
)
def test_nothing_known_gives_nan(figure, values):
    assert np.isnan(figure(values, np.ones(len(values))))


def test_a_matrix_of_powers_gives_one_figure_for_each_group():
    assert_allclose(spreads.rms_spread([0, 2, 10, 16, np.nan], [[1, 1, 0, 0, 1], [0, 0, 1, 1, 0]]), [1, 3])
