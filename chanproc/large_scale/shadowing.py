"""Lognormal shadowing and its correlation along a route (Wyne 2009, paper III, 3.2).

The functions take the areas of one or many runs as flat arrays in the order of travel, with ``run`` numbering the runs
from 0. Their sums are kept apart by run, so that runs can be resampled: ``draws`` [resample, run] says how often each
run counts.
"""

from dataclasses import dataclass

import numpy as np

from chanproc.errors import NotEstimable

_NEIGHBOUR_CORRELATIONS = np.tanh(np.linspace(0, 3, 91))
_LONGEST_LAG = 200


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


def lagged_sums(run: np.ndarray, place: np.ndarray, level_db: np.ndarray, lags: int) -> np.ndarray:
    """[run, 2, lag]: the sum of products of levels whose ``place`` (an area's number) is a lag apart, and their count."""
    runs = run.max() + 1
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


@dataclass(frozen=True)
class AreaProcess:
    """Area levels about the true trend as a first-order autoregression, one value for each resample."""

    variance: np.ndarray
    """In dB squared."""
    correlation: np.ndarray
    """Between neighbouring areas."""


def fit_area_process(run: np.ndarray, regressors: np.ndarray, level_db: np.ndarray, draws: np.ndarray) -> AreaProcess:
    """Fit by restricted likelihood, each run having its own coefficients of ``regressors`` [area, regressor].

    A line fitted to a short run takes up much of its shadowing, and leaves residuals that are too small and seem
    anticorrelated. The restricted likelihood is that of the residuals, and so has neither fault.
    """
    runs, size = run.max() + 1, regressors.shape[1]
    freedom = np.bincount(run) - size
    if freedom.min() < 1:
        raise NotEstimable("too few small-scale areas along a route")
    points = np.column_stack([regressors, level_db])
    first = np.diff(run, prepend=-1) != 0
    before = np.roll(points, 1, axis=0) * ~first[:, None]

    def gram(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.add.reduceat(a[:, :, None] * b[:, None, :], np.flatnonzero(first))

    own, lagged, cross = gram(points, points), gram(before, before), gram(points, before)
    initial = points[first, :, None] * points[first, None, :]
    squares, penalty = np.empty((2, runs, len(_NEIGHBOUR_CORRELATIONS)))
    for index, phi in enumerate(_NEIGHBOUR_CORRELATIONS):
        whitened = own - phi * (cross + cross.swapaxes(1, 2)) + phi**2 * (lagged - initial)
        determinant = np.maximum(np.linalg.det(whitened[:, :size, :size]), 1e-300)
        squares[:, index] = np.maximum(np.linalg.det(whitened) / determinant, 1e-20)
        penalty[:, index] = np.log(determinant) - np.log1p(-(phi**2))
    total = (draws @ freedom)[:, None]
    innovation = draws @ squares / total
    best = np.argmin(total * np.log(innovation) + draws @ penalty, axis=1)
    correlation = _NEIGHBOUR_CORRELATIONS[best]
    return AreaProcess(innovation[np.arange(len(draws)), best] / (1 - correlation**2), correlation)


def line_covariance(run: np.ndarray, distance: np.ndarray, correlation: float) -> np.ndarray:
    """[run, 2, 2]: covariance of the least-squares exponent and gain at 1 m, under an `AreaProcess` of variance 1."""
    x, count = -10 * np.log10(distance), np.bincount(run)
    centre = np.bincount(run, x) / count
    x = x - centre[run]
    on_slope = x / np.bincount(run, x * x)[run]
    weights = np.column_stack([on_slope, 1 / count[run] - centre[run] * on_slope])
    spread = weights.copy()
    for lag in range(1, min(count.max(), _LONGEST_LAG)):
        factor = (run[lag:] == run[:-lag])[:, None] * correlation**lag
        spread[lag:] += factor * weights[:-lag]
        spread[:-lag] += factor * weights[lag:]
    return np.add.reduceat(weights[:, :, None] * spread[:, None, :], np.flatnonzero(np.diff(run, prepend=-1)))


def underlying_process(
    areas: AreaProcess, fading_variance: float, length: float, spacing: float
) -> tuple[np.ndarray, np.ndarray]:
    """Deviation (dB) and decorrelation distance of the exponentially correlated shadowing that has such area means.

    The areas have the given ``length`` and ``spacing``, and small-scale fading adds ``fading_variance`` to their means.
    What changes within a quarter of the spacing cannot be told from small-scale fading; that is the least distance.
    """
    variance = np.maximum(areas.variance - fading_variance, 0)
    decorrelation = np.geomspace(0.25, 500, 300) * spacing
    u = np.log(2) * max(length, 1e-3 * spacing) / decorrelation
    kept = 2 * (u + np.expm1(-u)) / u**2
    correlation = (np.expm1(-u) / u) ** 2 / kept * np.exp2(-(spacing - length) / decorrelation)
    found = areas.correlation * areas.variance / np.maximum(variance, 1e-300)
    return np.sqrt(variance / np.interp(found, correlation, kept)), np.interp(found, correlation, decorrelation)
