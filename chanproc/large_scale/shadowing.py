"""Lognormal shadowing and its correlation along a route (Wyne 2009, paper III, 3.2).

The functions take the areas of one or many runs as flat arrays in the order of travel, with ``run`` numbering the runs
from 0. Their sums are kept apart by run, so that runs can be resampled: ``draws`` [resample, run] says how often each
run counts.
"""

import numpy as np

from chanproc.errors import NotEstimable


def correlation_model(
    separation: np.ndarray,
    decorrelation: np.ndarray | float,
    weight: np.ndarray | float = 0.0,
    rate: np.ndarray | float = 0.0,
) -> np.ndarray:
    """2^-x (1 - w (1 - cos(C x))), x = separation / decorrelation: eq. 10 with w = A / (A + B).

    With w = 0 it is the exponential model, which falls to one half at the decorrelation distance.
    """
    x = np.abs(separation) / decorrelation
    return np.exp2(-x) * (1 - weight * (1 - np.cos(rate * x)))


def area_places(run: np.ndarray, position: np.ndarray) -> tuple[np.ndarray, float]:
    """Each area's number along its run, which skips the areas that are missing, and the usual spacing in m."""
    first = np.diff(run, prepend=-1) != 0
    gaps = np.diff(position, prepend=position[0])
    if first.all():
        raise NotEstimable("too few small-scale areas along a route")
    spacing = float(np.median(gaps[~first]))
    place = np.cumsum(np.where(first, 0, np.maximum(np.rint(gaps / spacing), 1))).astype(int)
    return place - place[first][run], spacing


def lagged_sums(run: np.ndarray, place: np.ndarray, level_db: np.ndarray) -> np.ndarray:
    """[run, 2, lag]: the sum of the products of levels whose `area_places` are a lag apart, and their count.

    The lags go up to a quarter of the longest run, and are from 4 to 100.
    """
    runs, lags = run.max() + 1, int(np.clip(place.max() // 4, 4, 100))
    key = run * (place.max() + lags + 1) + place
    sums = np.zeros((runs, 2, lags + 1))
    for lag in range(lags + 1):
        other = np.minimum(np.searchsorted(key, key + lag), len(key) - 1)
        paired = key[other] == key + lag
        sums[:, 0, lag] = np.bincount(run[paired], (level_db * level_db[other])[paired], runs)
        sums[:, 1, lag] = np.bincount(run[paired], minlength=runs)
    return sums


def measured_correlation(sums: np.ndarray) -> np.ndarray:
    """[..., lag]: the correlation from `lagged_sums` that were added over runs; NaN at lags without pairs."""
    with np.errstate(invalid="ignore", divide="ignore"):
        covariance = sums[..., 0, :] / sums[..., 1, :]
        return covariance / covariance[..., :1]


def fit_correlation(sums: np.ndarray, damped_cosine: bool) -> np.ndarray:
    """[fit, 4]: decorrelation in lags, weight, rate and RMS misfit of `correlation_model` for sums [fit, 2, lag].

    Least squares, each lag weighted by its pairs. The decorrelation is sought from a quarter of a lag upward.
    """
    lags = np.arange(1, sums.shape[-1])
    if np.sum(sums[0, 1, 1:] > 0) < (4 if damped_cosine else 1):
        raise NotEstimable("too few small-scale areas along a route")
    measured = np.nan_to_num(measured_correlation(sums)[:, 1:])
    pairs = sums[:, 1, 1:] / np.maximum(sums[:, 1, 1:].sum(axis=1, keepdims=True), 1)
    decorrelation = np.geomspace(0.25, 4 * len(lags), 60 if damped_cosine else 400)[:, None]
    per_lag = np.geomspace(0.1 / len(lags), np.pi, 30) if damped_cosine else np.zeros(1)
    decorrelation, rate = (part.reshape(-1, 1) for part in np.broadcast_arrays(decorrelation, decorrelation * per_lag))
    plain = correlation_model(lags, decorrelation)
    bend = correlation_model(lags, decorrelation, 1.0, rate) - plain
    along, size = (pairs * measured) @ bend.T - pairs @ (plain * bend).T, pairs @ (bend**2).T
    weight = np.clip(along / np.maximum(size, 1e-300), 0, 100)
    misfit = (pairs * measured**2).sum(axis=1, keepdims=True) - 2 * (pairs * measured) @ plain.T + pairs @ (plain**2).T
    misfit += weight * (weight * size - 2 * along)
    fits, best = np.arange(len(sums)), misfit.argmin(axis=1)
    rms = np.sqrt(np.maximum(misfit[fits, best], 0))
    return np.column_stack([decorrelation[best, 0], weight[fits, best], rate[best, 0], rms])
