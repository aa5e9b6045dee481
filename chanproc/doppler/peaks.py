"""The peaks of an AR spectrum, in cycles per snapshot (Bai 1995, 5.2.2).

An AR model places a peak well, but its height says little of the power in it. So the peaks are found on the AR
spectrum and weighed on the periodogram.
"""

import numpy as np

from chanproc.doppler.autoregressive import ArModel
from chanproc.doppler.noise import Signal
from chanproc.doppler.periodogram import Periodogram, circular_mean

_PROMINENCE = 2.0
_OVER_LEAKAGE = 4.0
_WEAKEST = 10**-3.5  # of the strongest peak; hum and spurs lie below


def find_peaks(
    model: ArModel, spectrum: Periodogram, signal: Signal, side_ratio: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The strongest peak, and the strongest below and above zero, for each link; NaN where there is none.

    A side's peak has to be resolved from zero, rise 3 dB over the AR spectrum between it and zero, and stand out of the
    noise and of the strongest peak's leakage. The two sides may differ in power by `side_ratio` at most.
    """
    size = min(8192, 2 ** max(8, (2 * spectrum.size - 1).bit_length()))
    inverse = np.fft.fftshift(1 / model.spectrum_on_grid(size), axes=-1)
    link, at, shifts = _minima(inverse)
    bins = np.round(shifts * spectrum.size + spectrum.size // 2).astype(int) % spectrum.size
    half_width = max(spectrum.cell // 2, spectrum.size // max(256, 24 * model.coefficients.shape[-1]))
    powers = circular_mean(signal.power, half_width)[link, bins]

    def strongest(allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = np.full((2, len(inverse)), np.nan)
        rising = np.flatnonzero(allowed)[np.lexsort((powers[allowed], link[allowed]))]
        last = rising[np.diff(link[rising], append=-1) != 0]
        found[:, link[last]] = shifts[last], powers[last]
        return found[0], found[1]

    peak, peak_power = strongest(powers > 0)
    distance = np.abs((shifts - np.nan_to_num(peak[link]) + 0.5) % 1 - 0.5)
    leakage = _leakage(spectrum, half_width)[np.round(distance * spectrum.size).astype(int)] * (distance > 0)
    clear = powers > peak_power[link] * np.maximum(_OVER_LEAKAGE * leakage, _WEAKEST)
    clear &= _highest_toward_zero(inverse)[link, at] > _PROMINENCE * inverse[link, at]
    clear &= _rises_from_inside(spectrum, link, shifts)
    below, below_power = strongest(clear & (shifts < -spectrum.resolution))
    above, above_power = strongest(clear & (shifts > spectrum.resolution))
    below[below_power * side_ratio < above_power] = np.nan
    above[above_power * side_ratio < below_power] = np.nan
    return peak, below, above


def _minima(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Link, bin and shift of each local minimum. The inverse of an AR spectrum is smooth, so a parabola places it."""
    before, after = np.roll(values, 1, axis=-1), np.roll(values, -1, axis=-1)
    link, at = np.nonzero((values < before) & (values <= after))
    left, right = before[link, at] - values[link, at], after[link, at] - values[link, at]
    return link, at, ((at + (left - right) / (2 * (left + right))) / values.shape[-1]) % 1 - 0.5


def _highest_toward_zero(values: np.ndarray) -> np.ndarray:
    negative, positive = np.split(values, 2, axis=-1)
    return np.hstack([np.maximum.accumulate(negative[:, ::-1], axis=-1)[:, ::-1], np.maximum.accumulate(positive, -1)])


def _rises_from_inside(spectrum: Periodogram, link: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Whether the periodogram bears a peak out. An AR spectrum also ripples before a plain step."""
    running = np.cumsum(spectrum.power, axis=-1)

    def level(at: float, reach: float) -> np.ndarray:
        middle, half_width = (at * shifts + 0.5) * spectrum.size, reach * np.abs(shifts) * spectrum.size + 1
        low, high = (np.clip(middle + side * half_width, 0, spectrum.size - 1).astype(int) for side in (-1, 1))
        return (running[link, high] - running[link, low]) / np.maximum(high - low, 1)

    return level(1, 0.1) > 1.25 * np.minimum(level(0.35, 0.15), level(0.65, 0.15))


def _leakage(spectrum: Periodogram, half_width: int) -> np.ndarray:
    """The most that a line leaks at each distance in bins or beyond, relative to its own smoothed height."""
    outward = circular_mean(spectrum.kernel, half_width)[: spectrum.size // 2 + 1]
    return np.maximum.accumulate(outward)[::-1] / outward[-1]
