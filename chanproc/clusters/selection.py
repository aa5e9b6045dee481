"""The decay and shadowing of cluster powers, allowing for the weak clusters that a power limit or noise has removed.

A plain regression sees only the strong among the late clusters, and so comes out flat. Here the power in dB of each
cluster after the first is y = level of its window - decay * delay + shadowing, and clusters are compared in pairs from
one window, as Honoré (1992) does for truncated panels. Given the pair's sum, its difference d is Gaussian about
-decay * (difference in delay) with the variance 2 shadowing², whatever the window's level. Both clusters lie within
R dB of the window's strongest just if

    |d| <= min(R, sum - 2 (strongest of the other clusters - R)),

so the fit maximises the product of these truncated Gaussians over all such pairs.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from chanproc.errors import NotEstimable

FEWEST_CLUSTERS = 100
_WITHIN_RANGE = 0.95
_FULL_WEIGHT = 0.95
_MOST_PAIRS = 200_000
_LEAST_SHADOWING_DB = 0.01


@dataclass(frozen=True, eq=False)
class TruncatedDecay:
    """`decay` is in dB per unit of delay, and `range_db` is R.

    The error of (decay, shadowing_db) is about the sum of `influence`, [pair, 2]; `member` is a cluster of each pair.
    """

    decay: float
    shadowing_db: float
    range_db: float
    member: np.ndarray
    influence: np.ndarray


def fit_truncated_decay(window: np.ndarray, first_delay: np.ndarray, power_db: np.ndarray) -> TruncatedDecay:
    """The fit to finite [cluster] arrays that are sorted by window, counted from 0, and then by delay.

    R is the range that holds 95 % of the clusters. That keeps clear of the limit, near which a cluster loses some
    of its paths, and serves as well where noise sets the limit. The 5 % of the pairs that lie farthest apart in delay
    count no more than one at that distance: a few late fragments of wide clusters would otherwise flatten the line.
    """
    from scipy.optimize import approx_fprime, minimize

    one, other, bound, range_db = _pairs(window, power_db)
    if len(np.union1d(one, other)) < FEWEST_CLUSTERS:
        raise NotEstimable(f"fewer than {FEWEST_CLUSTERS} later clusters share a window with another")
    lag, difference = first_delay[other] - first_delay[one], power_db[other] - power_db[one]
    unit = float(np.sqrt(np.mean(lag**2)))
    if not unit > 0:
        raise NotEstimable("the later clusters arrive together")

    weight = 1 / np.maximum(lag / np.quantile(lag[lag > 0], _FULL_WEIGHT), 1) ** 2

    def terms(at: np.ndarray) -> np.ndarray:
        return weight * _log_likelihood(difference, bound, -lag / unit, *at)

    def cost(at: np.ndarray) -> tuple[float, np.ndarray]:
        means = -terms(at).mean(axis=1)
        return means[0], means[1:]

    limits = np.log([_LEAST_SHADOWING_DB, range_db])
    start = [-np.mean(difference * lag) / unit, np.log(max(difference.std(), _LEAST_SHADOWING_DB))]
    found = minimize(cost, start, jac=True, bounds=[(None, None), limits], tol=1e-10).x
    if not (limits[0] < found[1] < limits[1] and np.abs(cost(found)[1]).max() < 1e-3):
        raise NotEstimable(f"the powers show no Gaussian shadowing within their range of {range_db:.0f} dB")
    curvature = approx_fprime(found, lambda at: cost(at)[1], 1e-5) * len(lag)
    shadowing_db = float(np.exp(found[1]))
    influence = np.linalg.solve(curvature, terms(found)[1:]).T * [1 / unit, shadowing_db]
    return TruncatedDecay(float(found[0]) / unit, shadowing_db, range_db, one, influence)


def _pairs(window: np.ndarray, power_db: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """The two clusters of each pair and the bound on their difference, and R. Very many windows are thinned evenly."""
    counts = np.bincount(window)
    starts = np.cumsum(counts) - counts
    by_power = np.lexsort([-power_db, window])
    depth = power_db[by_power[starts]][window] - power_db
    range_db = float(np.quantile(depth, _WITHIN_RANGE))
    step = 1 + int(counts @ counts) // (2 * _MOST_PAIRS)
    used = np.setdiff1d(np.flatnonzero((depth < range_db) & (window % step == 0)), starts)
    partners = np.searchsorted(window[used], window[used], side="right") - np.arange(len(used)) - 1
    place = np.repeat(np.arange(len(used)), partners)
    one, other = used[place], used[place + 1 + np.arange(len(place)) - np.searchsorted(place, place)]
    strongest = by_power[starts[window[one], None] + np.arange(3)]
    rest = np.where((strongest == one[:, None]) | (strongest == other[:, None]), -np.inf, power_db[strongest])
    bound = np.minimum(range_db, power_db[one] + power_db[other] - 2 * (rest.max(axis=1) - range_db))
    room = bound > 1e-6
    return one[room], other[room], bound[room], range_db


def _log_likelihood(d: np.ndarray, bound: np.ndarray, x: np.ndarray, slope: float, log_sigma: float) -> np.ndarray:
    """[3, pair]: of d ~ N(slope x, 2 sigma²) within ±bound, then its derivatives by slope and by log sigma."""
    width, side = np.sqrt(2) * np.exp(log_sigma), np.where(slope * x < 0, -1, 1)  # mirrored into the exact lower tail
    z, low, high = ((value - side * slope * x) / width for value in (side * d, -bound, bound))
    mass = np.maximum(ndtr(high) - ndtr(low), 1e-300)
    at_low, at_high = (np.exp(-(edge**2) / 2) / np.sqrt(2 * np.pi) / mass for edge in (low, high))
    by_slope, by_width = (z - at_low + at_high) * side * x / width, z**2 - 1 - low * at_low + high * at_high
    return np.array([-(z**2) / 2 - log_sigma - np.log(mass), by_slope, by_width])
