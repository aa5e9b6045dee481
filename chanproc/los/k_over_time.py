"""The Rice factor of each link in a sliding window, and how alike its course is on different links."""

import numpy as np

from chanproc.channel import FloatArray, IntArray
from chanproc.fading.k_factor import k_from_power_variance

LEAST_K = 0.1
"""A moment estimate cannot tell a lower K from 0, so the correlation takes it as this."""


def stretch_means(values: np.ndarray, starts: IntArray, stops: IntArray) -> FloatArray:
    """The mean of the finite ``values[snapshot, link]`` over each stretch; NaN if there are none."""
    edges = np.unique(np.r_[0, starts, stops, len(values)])
    present = np.isfinite(values)
    first, last = np.searchsorted(edges, starts), np.searchsorted(edges, stops)
    totals = []
    for summed in (np.where(present, values, 0), present):
        running = np.cumsum(np.add.reduceat(summed, edges[:-1], dtype=float), axis=0)
        running = np.concatenate([np.zeros_like(running[:1]), running])
        totals.append(running[last] - running[first])
    return totals[0] / np.where(totals[1] > 0, totals[1], np.nan)


def rice_factor(power: FloatArray, squared_power: FloatArray) -> FloatArray:
    """K by moments from the means of |H|^2 and |H|^4; NaN where the power does not vary at all."""
    variance = squared_power / np.where(power > 0, power, np.nan) ** 2 - 1
    return k_from_power_variance(np.where(variance > 1e-9, variance, np.nan))


def link_correlation(k: FloatArray) -> FloatArray:
    """Pearson's correlation [link, link] of ``k[frame, link]`` in dB (Wyne 2009, paper IV, 3.4).

    Frames that most links lack are left out. A link is NaN if it lacks any other, or if its K never changes.
    """
    known = np.isfinite(k)
    level = 10 * np.log10(np.maximum(k[2 * known.sum(axis=1) > known.any(axis=0).sum()], LEAST_K))
    if len(level) < 3:
        return np.full((k.shape[1], k.shape[1]), np.nan)
    level -= level.mean(axis=0)
    size = np.linalg.norm(level, axis=0)
    level /= np.where(size > 1e-6, size, np.nan)
    return level.T @ level
