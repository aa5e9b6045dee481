import numpy as np
import pytest
import quadriga_lib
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


def test_delay_and_azimuth_spreads_agree_with_quadriga():
    rng = np.random.default_rng(0)
    delay, azimuth, power = rng.exponential(50e-9, 30), wrap_angle(rng.normal(3, 0.6, 30)), rng.exponential(size=30)
    spread, mean = quadriga_lib.tools.calc_delay_spread([delay], [power])
    assert_allclose([spreads.rms_spread(delay, power), spreads.weighted_mean(delay, power)], [spread[0], mean[0]])
    around = quadriga_lib.tools.calc_angular_spread([azimuth], [0 * azimuth], [power])[0]
    assert_allclose(spreads.circular_spread(azimuth, power), around[0], rtol=1e-3)
