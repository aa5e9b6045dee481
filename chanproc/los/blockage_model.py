"""What a body crossing the line of sight does to a link (Wyne 2009, paper IV).

Every function takes the time from the crossing, t - t0, in seconds.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray


def shadowing_db(offset_s: ArrayLike, depth_db: float, duration_s: float, edge: float = 0.75) -> NDArray[np.float64]:
    """Level of the steady part of the LOS, in dB over its unobstructed level (Wyne 2009, paper IV, equation 4).

    g = -A_S (1 - x^2) exp(-u x^2), x = 2 (t - t0) / T_S. The level is below 0 dB for ``duration_s`` (T_S), and
    overshoots on both sides, the more so the smaller ``edge`` (u) is.
    """
    x2 = (2 * np.asarray(offset_s, float) / duration_s) ** 2
    return -depth_db * (1 - x2) * np.exp(-edge * x2)


def random_power_db(offset_s: ArrayLike, base_db: float, rise_db: float, width_s: float) -> NDArray[np.float64]:
    """Power of the random part of the LOS, in dB over its steady part (Wyne 2009, paper IV, equation 5).

    q = A_rel + A_R exp(-2 x^2), x = 2 (t - t0) / T_R.
    """
    return base_db + rise_db * np.exp(-2 * (2 * np.asarray(offset_s, float) / width_s) ** 2)


@dataclass(frozen=True)
class ResidualSpectrum:
    """The two-Gaussian Doppler spectrum of the channel without its LOS (Wyne 2009, paper IV, table 1).

    The defaults are the paper's. Powers are linear and relative to the unobstructed LOS.
    """

    static_power: float = 10**-2.5
    static_spread_hz: float = 1.4
    moving_power: float = 10**-0.5
    """Power of the body's echo at each of its two peaks."""
    moving_spread_hz: float = 12.0
    first_peak_s: float = -0.6
    second_peak_s: float = 0.6
    peak_width_s: float = 0.32
    doppler_hz: float = 22.0
    """B, the shift long before the crossing: positive if the echo's path shortens first and lengthens after."""
    turn_rate_per_s: float = 2.5
    """C, how quickly the shift changes sign."""

    def echo_power(self, offset_s: ArrayLike) -> NDArray[np.float64]:
        """P_i p(t), with p = exp(-(t - T_1)^2 / 2 W^2) + exp(-(t - T_2)^2 / 2 W^2)."""
        t = np.asarray(offset_s, float)
        first, second = (t - self.first_peak_s) / self.peak_width_s, (t - self.second_peak_s) / self.peak_width_s
        return self.moving_power * (np.exp(-0.5 * first**2) + np.exp(-0.5 * second**2))

    def echo_doppler_hz(self, offset_s: ArrayLike) -> NDArray[np.float64]:
        """f_m = -B (2 / pi) atan(C t)."""
        return -self.doppler_hz * 2 / np.pi * np.arctan(self.turn_rate_per_s * np.asarray(offset_s, float))

    def density(self, offset_s: ArrayLike, doppler_hz: ArrayLike) -> NDArray[np.float64]:
        """Power per hertz, [time, Doppler]: P_s N(f; 0, F_s) + P_i p(t) N(f; f_m(t), F_i), N the normal density."""
        t, f = np.atleast_1d(offset_s)[:, None], np.atleast_1d(doppler_hz)
        static = self.static_power * _normal(f, self.static_spread_hz)
        return static + self.echo_power(t) * _normal(f - self.echo_doppler_hz(t), self.moving_spread_hz)


def _normal(x: NDArray[np.float64], deviation: float) -> NDArray[np.float64]:
    return np.exp(-0.5 * (x / deviation) ** 2) / (np.sqrt(2 * np.pi) * deviation)
