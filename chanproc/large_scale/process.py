"""The shadowing process behind short routes, free of the bias that fitting and averaging give its statistics.

A line fitted to a short run takes up much of its shadowing, and a mean over an area smooths it. What is left is too
small and seems anticorrelated, while the fitted lines scatter too much. The likelihood here is that of what is left,
under an exponentially correlated process. Areas and ``draws`` are laid out as in :mod:`chanproc.large_scale.shadowing`.
"""

from dataclasses import dataclass

import numpy as np

_GRID = 48
_LONGEST_DECORRELATION = 100
"""In spacings of the areas."""
_LONGEST_LAG = 500


@dataclass(frozen=True)
class Sampling:
    """How a route is seen: as means over areas of some length and spacing (m), with small-scale fading left in."""

    length: float
    spacing: float
    fading_variance: float
    """In dB squared."""

    def covariance(self, decorrelation: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For shadowing of variance 1: the areas' covariance at lags 0 and 1, and the factor for each further lag."""
        u = np.log(2) * max(self.length, 1e-3 * self.spacing) / decorrelation
        neighbours = (np.expm1(-u) / u) ** 2 * np.exp2(-(self.spacing - self.length) / decorrelation)
        return 2 * (u + np.expm1(-u)) / u**2, neighbours, np.exp2(-self.spacing / decorrelation)


@dataclass(frozen=True)
class Process:
    """Shadowing with the correlation 2^(-separation / decorrelation); one value for each resample."""

    sigma_db: np.ndarray
    decorrelation: np.ndarray


def fit_process(
    run: np.ndarray, regressors: np.ndarray, level_db: np.ndarray, sampling: Sampling, draws: np.ndarray
) -> Process:
    """Fit by restricted likelihood, each run having its own coefficients of ``regressors`` [area, regressor].

    The decorrelation is sought from a quarter of the spacing, under which it is small-scale fading, to half of the
    longest run, over which it is part of the trend.
    """
    counts, size = np.bincount(run), regressors.shape[1]
    decorrelation = sampling.spacing * np.geomspace(0.25, min(counts.max() / 2, _LONGEST_DECORRELATION), _GRID)
    own, neighbours, decay = sampling.covariance(decorrelation)
    freedom = (draws @ (counts - size))[:, None]
    variance = np.full(_GRID, np.var(level_db))
    for _ in range(3):
        total = own + sampling.fading_variance / np.maximum(variance, max(sampling.fading_variance / 20, 1e-12))
        grams, log_determinant = _whitened(counts, np.column_stack([regressors, level_db]), total, neighbours, decay)
        of_regressors = np.maximum(np.linalg.det(grams[..., :size, :size]), 1e-300)
        scale = draws @ np.maximum(np.linalg.det(grams) / of_regressors, 1e-20) / freedom
        variances = np.maximum(scale * total - sampling.fading_variance, 0) / own
        variance = variances[0]
    best = np.argmin(freedom * np.log(scale) + draws @ (log_determinant + np.log(of_regressors)), axis=1)
    return Process(np.sqrt(variances[np.arange(len(draws)), best]), decorrelation[best])


def _whitened(
    counts: np.ndarray, points: np.ndarray, own: np.ndarray, neighbours: np.ndarray, decay: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """P^T C^-1 P [run, grid, column, column] and ln det C [run, grid], for each run's rows P of ``points``.

    The differences x(t) - decay x(t - 1) have a tridiagonal covariance, which is factored one area at a time.
    """
    starts = np.cumsum(counts) - counts
    beside, diagonal = neighbours - decay * own, own * (1 + decay**2) - 2 * decay * neighbours
    innovation, variance = np.repeat(points[starts, None], len(own), axis=1), own
    grams = innovation[..., :, None] * innovation[..., None, :] / variance[:, None, None]
    log_determinant = np.tile(np.log(variance), (len(counts), 1))
    active = np.arange(len(counts))
    for step in range(1, counts.max()):
        going = counts[active] > step
        active, gain = active[going], beside / variance
        now, before = points[starts[active] + step, None], points[starts[active] + step - 1, None]
        innovation = now - decay[:, None] * before - gain[:, None] * innovation[going]
        variance = diagonal - gain * beside
        grams[active] += innovation[..., :, None] * innovation[..., None, :] / variance[:, None, None]
        log_determinant[active] += np.log(variance)
    return grams, log_determinant


def line_errors(
    run: np.ndarray, distance: np.ndarray, process: Process, sampling: Sampling, draws: np.ndarray
) -> np.ndarray:
    """[resample, 2, 2]: the covariance that the process gives a run's least-squares exponent and gain at 1 m.

    It is the mean over the runs.
    """
    x, counts = -10 * np.log10(distance), np.bincount(run)
    centre = np.bincount(run, x) / counts
    x = x - centre[run]
    on_slope = x / np.bincount(run, x * x)[run]
    weights = np.column_stack([on_slope, 1 / counts[run] - centre[run] * on_slope])
    own, neighbours, decay = sampling.covariance(process.decorrelation)
    errors = np.zeros((len(draws), 2, 2))
    for lag in range(min(counts.max(), _LONGEST_LAG)):
        first = np.flatnonzero(run[lag:] == run[: len(run) - lag])
        products = np.zeros((len(counts), 2, 2))
        np.add.at(products, run[first], weights[first, :, None] * weights[first + lag, None, :])
        if lag:
            covariance = process.sigma_db**2 * neighbours * decay ** (lag - 1)
        else:
            covariance = (process.sigma_db**2 * own + sampling.fading_variance) / 2
        errors += covariance[:, None, None] * np.tensordot(draws, products + products.swapaxes(1, 2), 1)
    return errors / len(counts)
