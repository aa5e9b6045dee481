"""Level-crossing rate and average fade duration, counted and by Rice's formula (Bai 1995, 5.5.4)."""

from dataclasses import dataclass

import numpy as np

from chanproc.fading import rice

RESOLVED = 3.0
"""The `Crossings.smoothness` from which a count is within about a tenth of the true rate."""
UNRESOLVED = 2.0
"""The smoothness under which a count says more about the sampling or the noise than about the channel."""
_SMOOTH = 3.4
_LONGEST_STEP = 2.5
_LEAST_STEPS = 16


@dataclass(frozen=True)
class Crossings:
    """Counts for each row; rates are per unit of the axis, seconds or metres."""

    rate: np.ndarray
    """[row, level]: upward crossings; NaN where the fades are not resolved."""
    share_below: np.ndarray
    """[row, level]"""
    mean_over_rms: np.ndarray
    """[row]: the mean envelope over the root mean square envelope."""
    slope_rms: np.ndarray
    """[row]: the root mean square of the envelope's derivative, over the root mean square envelope."""
    smoothness: np.ndarray
    """[row]: the mean squared change of power over two steps over that over one: 4 if smooth, 1 if white."""
    stride: np.ndarray
    """[row]: how many samples apart the compared ones are."""
    step: float
    """The usual step of the axis."""

    @property
    def fade_duration(self) -> np.ndarray:
        """[row, level]: the share of time below the level over the crossing rate; NaN if it is never crossed."""
        return self.share_below / np.where(self.rate > 0, self.rate, np.nan)

    @property
    def undercounted(self) -> np.ndarray:
        """[row, level]: where fades or peaks last under two strides, so that many fall between the samples."""
        return np.minimum(self.share_below, 1 - self.share_below) < 2 * self.step * self.stride[:, None] * self.rate


def count_crossings(envelope: np.ndarray, axis: np.ndarray, levels: np.ndarray) -> Crossings:
    """Count in envelopes [row, sample, line], sampled at ``axis``, the crossings of ascending ``levels``.

    The levels are relative to each row's mean envelope. Steps to or from NaN, and over gaps in the axis, count
    neither as crossings nor as time. In a record sampled far faster than it fades, noise would add crossings: there
    the samples compared are as far apart as makes the change between them that of a smooth curve.
    """
    present = np.isfinite(envelope)
    count = present.sum(axis=(1, 2))
    envelope = envelope / (np.where(present, envelope, 0).sum(axis=(1, 2)) / count)[:, None, None]
    power = np.square(envelope, dtype=np.float32)
    stride, smoothness = _choose_stride(power)
    cell = np.searchsorted(levels, envelope, side="right").astype(np.int16)
    rate, slope_rms = np.full((len(count), len(levels)), np.nan), np.full(len(count), np.nan)
    usual_step = np.median(np.abs(np.diff(axis)))
    for step in np.unique(stride[smoothness >= UNRESOLVED]):
        rows = (stride == step) & (smoothness >= UNRESOLVED)
        span = np.abs(axis[step:] - axis[:-step])[:, None]
        whole = (span > 0) & (span <= (step - 1 + _LONGEST_STEP) * usual_step)
        valid = present[rows, step:] & present[rows, :-step] & whole
        before, after = cell[rows, :-step], cell[rows, step:]
        rising = valid & (after > before)
        crossed = _count_below(before, rising, len(levels)) - _count_below(after, rising, len(levels))
        change = np.where(valid, power[rows, step:] - power[rows, :-step], 0)
        with np.errstate(invalid="ignore"):
            rate[rows] = crossed / (valid * span).sum(axis=(1, 2))[:, None]
            slope_rms[rows] = np.sqrt((change**2).sum(axis=(1, 2)) / (valid * span**2).sum(axis=(1, 2))) / 2
    mean_power = np.where(present, power, 0).sum(axis=(1, 2)) / count
    share_below = _count_below(cell, present, len(levels)) / count[:, None]
    return Crossings(rate, share_below, mean_power**-0.5, slope_rms / mean_power, smoothness, stride, float(usual_step))


def _count_below(cell: np.ndarray, counted: np.ndarray, levels: int) -> np.ndarray:
    """[row, level]: how many of the counted samples lie below each level."""
    index = cell + (levels + 1) * np.arange(len(cell))[:, None, None]
    histogram = np.bincount(index[counted], minlength=len(cell) * (levels + 1)).reshape(len(cell), -1)
    return np.cumsum(histogram[:, :-1], axis=1)


def _choose_stride(power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least power of two at which each row is smooth, or else the one at which it is smoothest.

    The search ends where the power's correlation has fallen to one half, as longer strides skip the fades themselves.
    """

    def mean_change(rows: np.ndarray, lag: int) -> np.ndarray:
        thinning = max(lag // 2, 1)
        change = (power[rows, lag::thinning] - power[rows, :-lag:thinning]) ** 2
        present = np.isfinite(change)
        return np.where(present, change, 0).sum(axis=(1, 2)) / np.maximum(present.sum(axis=(1, 2)), 1)

    rows, present = np.arange(len(power)), np.isfinite(power)
    count = present.sum(axis=1, keepdims=True)
    deviation = power - np.where(present, power, 0).sum(axis=1, keepdims=True) / np.maximum(count, 1, dtype=np.float32)
    variance = np.where(present, deviation**2, 0).sum(axis=(1, 2)) / count.sum(axis=(1, 2))
    stride, smoothness = np.ones(len(rows), int), np.zeros(len(rows))
    lag, shorter = 1, mean_change(rows, 1)
    while len(rows) and (lag == 1 or lag * _LEAST_STEPS <= power.shape[1]):
        longer = mean_change(rows, 2 * lag)
        ratio = longer / np.where(shorter > 0, shorter, np.inf)
        better = ratio > smoothness[rows]
        stride[rows[better]], smoothness[rows[better]] = lag, ratio[better]
        going = (ratio < _SMOOTH) & (longer < variance[rows]) & (better | (smoothness[rows] < UNRESOLVED))
        rows, shorter, lag = rows[going], longer[going], 2 * lag
    return stride, smoothness


def rice_crossing_rate(level: np.ndarray, k: np.ndarray, slope_rms: np.ndarray | float) -> np.ndarray:
    """N = f(level) slope_rms / sqrt(2 pi), with f the Rice density and both relative to the root mean square envelope.

    For Clarke's spectrum with the largest shift fm and a steady wave of no shift, slope_rms = pi fm / sqrt(K + 1);
    at K = 0 that is N = sqrt(2 pi) fm level exp(-level^2).
    """
    return np.exp(rice.log_density(level, k)) * slope_rms / np.sqrt(2 * np.pi)


def rice_fade_duration(level: np.ndarray, k: np.ndarray, slope_rms: np.ndarray | float) -> np.ndarray:
    """F(level) / N(level); NaN at levels that a Rice channel all but never crosses."""
    rate = rice_crossing_rate(level, k, slope_rms)
    return rice.cdf(level, k) / np.where(rate > 1e-9 * slope_rms, rate, np.nan)
