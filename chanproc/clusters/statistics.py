"""The COST 273 cluster statistics (Wyne 2009, paper II, section 4), from the clusters of many windows.

Arguments are [cluster] arrays, pooled over windows; `window` holds any integer that is the same for the clusters of one
window and differs between windows. A figure that the data do not hold is NaN.
"""

import math
from dataclasses import dataclass

import numpy as np

DB_PER_NEPER = 20 / math.log(10)


@dataclass(frozen=True)
class Counts:
    """A count N = minimum + X, with the log-likelihood per observation of two laws for X of the same mean.

    The exponential law is taken in its form for whole numbers: the geometric, P(X = x) = m^x / (1 + m)^(x + 1).
    """

    minimum: float
    mean: float
    median: float
    poisson_log_likelihood: float
    exponential_log_likelihood: float

    @property
    def exponential_advantage(self) -> float:
        """Positive if the exponential law fits better. Both have one parameter, so this also ranks them by AIC."""
        return self.exponential_log_likelihood - self.poisson_log_likelihood


@dataclass(frozen=True)
class Lognormal:
    """20 log10(x) is Gaussian about 20 log10(median), with the standard deviation `deviation_db`."""

    median: float
    deviation_db: float

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return self.median * np.exp(rng.normal(size=size) * self.deviation_db / DB_PER_NEPER)


@dataclass(frozen=True)
class PowerDecay:
    """Cluster power in dB = offset - decay * excess delay + shadowing, both relative to the window's first cluster.

    `decay` is in dB/s, and `shadowing_db` is the standard deviation about the line. It includes the first cluster's own
    shadowing: if all clusters are shadowed alike and independently, each by s dB, it is sqrt(2) s.
    """

    decay: float
    offset_db: float
    shadowing_db: float


def fit_counts(counts: np.ndarray) -> Counts:
    """Maximum-likelihood Poisson and exponential laws above the smallest count."""
    counts = counts[np.isfinite(counts)].astype(int)
    if not len(counts):
        return Counts(*[math.nan] * 5)
    least = int(counts.min())
    excess = counts - least
    mean = float(excess.mean())
    shared = mean * math.log(mean) if mean > 0 else 0.0
    log_factorials = np.log(np.arange(excess.max() + 1).clip(1)).cumsum()
    poisson = shared - mean - float(log_factorials[excess].mean())
    exponential = shared - (1 + mean) * math.log1p(mean)
    return Counts(least, least + mean, float(np.median(counts)), poisson, exponential)


def clusters_per_window(window: np.ndarray) -> Counts:
    """The number of clusters in a window, over the windows that have any."""
    return fit_counts(np.unique(window, return_counts=True)[1])


def single_path_share(paths: np.ndarray) -> float:
    """The share of clusters that have one path, and so no spread."""
    return float(np.mean(paths == 1)) if len(paths) else math.nan


def fit_lognormal(values: np.ndarray) -> Lognormal:
    """The law of the positive values, such as the first delays of clusters."""
    logs = np.log(values[values > 0])
    median = math.exp(logs.mean()) if len(logs) else math.nan
    return Lognormal(median, DB_PER_NEPER * float(logs.std(ddof=1)) if len(logs) > 1 else math.nan)


def intra_cluster_spread(spread: np.ndarray, paths: np.ndarray) -> Lognormal:
    """The law of a delay or direction spread, with single-path clusters left out."""
    return fit_lognormal(spread[paths > 1])


def relative_to_first(
    window: np.ndarray, first_delay: np.ndarray, power_db: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Excess delay and relative power (dB) of every cluster but the first to arrive in its window."""
    order = np.lexsort([first_delay, window])
    order = order[np.isfinite(first_delay[order]) & np.isfinite(power_db[order])]
    _, starts, group = np.unique(window[order], return_index=True, return_inverse=True)
    later, first = np.delete(order, starts), np.delete(order[starts[group]], starts)
    return first_delay[later] - first_delay[first], power_db[later] - power_db[first]


def fit_power_decay(window: np.ndarray, first_delay: np.ndarray, power_db: np.ndarray) -> PowerDecay:
    """The least-squares line through `relative_to_first` (paper II, figures 12 and 13); it needs three points."""
    excess, level = relative_to_first(window, first_delay, power_db)
    if len(excess) < 3 or np.ptp(excess) <= 1e-9 * excess.max():
        return PowerDecay(math.nan, math.nan, math.nan)
    centred = excess - excess.mean()
    slope = centred @ level / (centred @ centred)
    offset = level.mean() - slope * excess.mean()
    return PowerDecay(-float(slope), float(offset), float((level - slope * excess).std(ddof=2)))
