"""How far two distributions lie apart, and whether the choice of measurements alone could explain it."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from chanproc.channel import FloatArray, IntArray
from chanproc.models.resampling import quantiles

_SHUFFLES = 999
_LEVELS = 200
_SIGNIFICANCE = 0.05


@dataclass(frozen=True, eq=False)
class Sample:
    """Values without NaN, and a number for the measurement that each comes from."""

    ids: IntArray
    values: FloatArray

    @classmethod
    def of(cls, ids: IntArray, values: FloatArray) -> "Sample":
        known = ~np.isnan(values)
        return cls(pd.factorize(ids[known])[0], values[known])

    @property
    def measurements(self) -> int:
        return int(self.ids.max(initial=-1)) + 1


def kolmogorov_distance(first: FloatArray, second: FloatArray) -> float:
    """The largest difference between the two empirical distribution functions, from 0 to 1."""
    levels = np.unique(np.concatenate([first, second]))
    shares = [np.searchsorted(np.sort(values), levels, side="right") / len(values) for values in (first, second)]
    return float(np.abs(shares[0] - shares[1]).max())


def wasserstein_distance(first: FloatArray, second: FloatArray) -> float:
    """The area between the distribution functions of the finite values, in their unit: the mean shift between them."""
    first, second = (np.sort(values[np.isfinite(values)]) for values in (first, second))
    if not len(first) or not len(second):
        return math.nan
    levels = np.sort(np.concatenate([first, second]))
    shares = [np.searchsorted(values, levels[:-1], side="right") / len(values) for values in (first, second)]
    return float(np.abs(shares[0] - shares[1]) @ np.diff(levels))


def chance(first: Sample, second: Sample) -> tuple[float, float]:
    """The p-value of the Kolmogorov distance, and the distance that 95 % of random deals of whole measurements keep to.

    Unlike the textbook test, this keeps its level although the links and windows of a measurement are alike. Distances
    are taken at 200 quantiles of all values, so that a deal costs one sum over measurements.
    """
    ids = np.concatenate([first.ids, second.ids + first.measurements])
    values = np.concatenate([first.values, second.values])
    levels = np.unique(np.quantile(values, np.arange(1, _LEVELS + 1) / _LEVELS, method="lower"))
    count = first.measurements + second.measurements
    cells = ids * len(levels) + np.searchsorted(levels, values)
    below = np.bincount(cells, minlength=count * len(levels)).reshape(count, -1).cumsum(axis=1).astype(float)
    rng, smaller = np.random.default_rng(0), min(first.measurements, second.measurements)
    deals = [np.arange(first.measurements), *(rng.choice(count, smaller, replace=False) for _ in range(_SHUFFLES))]
    one = np.array([below[deal].sum(axis=0) for deal in deals])
    other = below.sum(axis=0) - one
    distances = np.abs(one / one[:, -1:] - other / other[:, -1:]).max(axis=1)
    return float(np.mean(distances >= distances[0] - 1e-12)), float(np.quantile(distances, 1 - _SIGNIFICANCE))


def compare(measured: Sample, regenerated: Sample, limit: float) -> dict[str, float | str]:
    """The distances and a verdict, which is `good` up to the Kolmogorov distance `limit`."""
    row: dict[str, float | str] = {"measured": measured.measurements, "regenerated": regenerated.measurements}
    row["measured_median"] = float(quantiles(measured.values, 0.5))
    if not regenerated.measurements:
        return row | {"verdict": "poor: the drawn channels do not have it"}
    distance, (p, by_chance) = kolmogorov_distance(measured.values, regenerated.values), chance(measured, regenerated)
    if distance <= limit:
        verdict = "good"
    elif p <= _SIGNIFICANCE:
        verdict = "poor"
    else:
        verdict = "poor, or chance" if distance >= by_chance - 1e-9 else "undecided"
        verdict += ": too few measurements to tell"
    return row | {
        "regenerated_median": float(quantiles(regenerated.values, 0.5)),
        "kolmogorov": distance,
        "by_chance": by_chance,
        "wasserstein": wasserstein_distance(measured.values, regenerated.values),
        "p_value": p,
        "verdict": verdict,
    }
