"""Finds each crossing of the LOS, and fits its shadowing g(t) and its random power q(t) (Wyne 2009, paper IV, 3.2)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from chanproc.channel import FloatArray
from chanproc.errors import NotEstimable
from chanproc.los.blockage_model import random_power_db, shadowing_db
from chanproc.los.dips import FEWEST_SAMPLES, find_dips, moving_mean, usual_level
from chanproc.los.fitting import Fitted, Solution, gamma_residuals, solve

_EDGES = (0.3, 4.0)
_SPAN = 4.0  # durations on each side of a crossing that its fit covers
_OVER_RESIDUAL = 6.0
_OVER_DEVIATION = 3.0
_MOST_POINTS = 1000
_MOST_DEVIATION_DB = 3.0


@dataclass(frozen=True)
class Crossing:
    """A body's passage through the LOS: t0, A_S, T_S and u of `shadowing_db`, and the level without it."""

    time_s: Fitted
    depth_db: Fitted
    duration_s: Fitted
    edge: Fitted
    unobstructed_db: Fitted
    trend_db_per_s: Fitted

    def shadowing_db(self, times: ArrayLike) -> FloatArray:
        offsets = np.asarray(times) - self.time_s.value
        return shadowing_db(offsets, self.depth_db.value, self.duration_s.value, self.edge.value)

    def baseline_db(self, times: ArrayLike) -> FloatArray:
        return self.unobstructed_db.value + self.trend_db_per_s.value * (np.asarray(times) - self.time_s.value)

    def near(self, times: FloatArray, durations: float) -> slice:
        """The samples within that many durations of the crossing."""
        reach = durations * self.duration_s.value
        return slice(*np.searchsorted(times, (self.time_s.value - reach, self.time_s.value + reach)).tolist())


def find_crossings(times: FloatArray, power: FloatArray, least_depth_db: float = 0.75) -> list[Crossing]:
    """The crossings in the LOS's power over time, in order.

    g(t) is fitted by least squares to the level in dB, whose mean is the level of the steady part once K exceeds
    about 2. A dip is a crossing if it stands out of the whole record, lies wholly inside it, and is several times
    deeper than what the fit leaves unexplained around it. Fading has no steady level, and so no crossings.
    """
    present = np.isfinite(power) & (power > 0)
    if present.sum() < FEWEST_SAMPLES:
        raise NotEstimable(f"fewer than {FEWEST_SAMPLES} snapshots")
    times, level = times[present], 10 * np.log10(power[present], dtype=float)
    usual = usual_level(times, level)
    dips = find_dips(10 ** ((level - usual) / 20), 1 - 10 ** (-least_depth_db / 20))
    if 4 * sum(dip.stop - dip.start for dip in dips) > len(level):
        return []
    crossings = []
    for dip in dips:
        start, stop = times[dip.start], times[dip.stop]
        depth = -20 * np.log10(max(1 - dip.drop, 0.01))
        guess = ((start + stop) / 2, depth, 1.6 * (stop - start), 0.75, usual[dip.start], 0.0)
        crossings.append(Crossing(*map(Fitted, guess)))
    while crossings:
        rest = _fit_in_turn(times, level, crossings)
        usual_at = np.interp([c.time_s.value for c in crossings], times, usual)
        sound = [c for c, at in zip(crossings, usual_at, strict=True) if _is_sound(c, times, rest, at, least_depth_db)]
        if len(sound) == len(crossings):
            break
        crossings = sound
    return sorted(crossings, key=lambda crossing: crossing.time_s.value)


def _fit_in_turn(times: FloatArray, level: FloatArray, crossings: list[Crossing]) -> FloatArray:
    """Refit each crossing, in place, to the level less all others. Returns the level less them all."""
    rest = level.copy()

    def add(crossing: Crossing, sign: int) -> None:
        span = crossing.near(times, _SPAN)
        rest[span] += sign * crossing.shadowing_db(times[span])

    for crossing in crossings:
        add(crossing, -1)
    for _ in range(2 if len(crossings) == 1 else 3):
        for index, crossing in enumerate(crossings):
            add(crossing, +1)
            span = crossing.near(times, _SPAN)
            crossings[index] = _fit_shadowing(times[span], rest[span], crossing)
            add(crossings[index], -1)
    return rest


def _in_blocks(values: FloatArray, length: int) -> FloatArray:
    return values[: len(values) // length * length].reshape(-1, length).mean(axis=1)


def _fit_shadowing(times: FloatArray, level: FloatArray, guess: Crossing) -> Crossing:
    if len(times) < 12:
        return guess
    middle, duration, base = guess.time_s.value, guess.duration_s.value, guess.unobstructed_db.value
    offsets, level = (_in_blocks(x, -(-len(times) // _MOST_POINTS)) for x in (times - middle, level))

    def residuals(p: FloatArray) -> FloatArray:
        return level - shadowing_db(offsets - p[0], *p[1:4]) - p[4] - p[5] * (offsets - p[0])

    fit = solve(
        residuals,
        [
            (-duration / 2, 0, duration / 2),
            (0, guess.depth_db.value, 100),
            (duration / 3, duration, 3 * duration),
            (_EDGES[0], guess.edge.value, _EDGES[1]),
            (base - 30, base, base + 30),
            (-10 / duration, guess.trend_db_per_s.value, 10 / duration),
        ],
    )
    values = fit.values + np.array([middle, 0, 0, 0, 0, 0])
    deviations = _robust_deviations(fit, max(1, int(np.sum(np.abs(offsets) < duration / 2)) // 5))
    fitted = [Fitted(float(value), float(std)) for value, std in zip(values, deviations, strict=True)]
    if not 1.01 * _EDGES[0] < values[3] < 0.99 * _EDGES[1]:
        fitted[3] = Fitted(float(values[3]), note="at the limit of its range: the dip has another shape than g(t)")
    return Crossing(*fitted)


def _robust_deviations(fit: Solution, reach: int) -> FloatArray:
    """Deviations for residuals of uneven variance that are correlated over up to `reach` samples.

    The residuals' own correlation and their local size are measured apart, as the fit has taken up much of what
    is correlated near the crossing itself.
    """
    residuals = fit.residuals
    size = np.sqrt(moving_mean(np.pad(residuals**2, reach, mode="reflect"), 2 * reach + 1).clip(1e-200))
    inflation = max(1.0, reach * np.mean(moving_mean(residuals / size, reach) ** 2))
    return fit.deviations(fit.jacobian * size[:, None] * np.sqrt(inflation))


def _is_sound(crossing: Crossing, times: FloatArray, rest: FloatArray, usual_db: float, least_depth_db: float) -> bool:
    depth, span = crossing.depth_db, crossing.near(times, _SPAN)
    inside, clear = crossing.near(times, 0.5), crossing.near(times, 0.75)
    samples = inside.stop - inside.start
    if samples < 5 or clear.start == 0 or clear.stop == len(times):
        return False
    if not depth.value >= max(least_depth_db, _OVER_DEVIATION * depth.std):
        return False
    steady = 10 ** (crossing.shadowing_db(times[span]) / 20)
    amplitude = steady * 10 ** ((rest[span] - crossing.unobstructed_db.value) / 20)
    trend = 10 ** ((crossing.baseline_db(times[span]) - crossing.unobstructed_db.value) / 20)
    unexplained = np.sqrt(np.mean(moving_mean(amplitude - steady * trend, samples // 2) ** 2))
    drop = 1 - 10 ** (-depth.value / 20)
    strays = max(abs(10 ** ((crossing.unobstructed_db.value - usual_db) / 20) - 1), np.ptp(trend) / 2)
    return bool(drop > _OVER_RESIDUAL * unexplained and drop > 3 * strays)


@dataclass(frozen=True)
class RandomPower:
    """A_rel, A_R and T_R of `random_power_db`."""

    random_base_db: Fitted
    random_rise_db: Fitted
    random_width_s: Fitted


def own_stretch(times: FloatArray, crossings: list[Crossing], index: int, durations: float) -> slice:
    """The samples within that many durations of one crossing that are nearer to it than to any other."""
    instants = np.array([crossing.time_s.value for crossing in crossings])
    bounds = np.r_[0, np.searchsorted(times, (instants[1:] + instants[:-1]) / 2), len(times)]
    near = crossings[index].near(times, durations)
    return slice(max(near.start, bounds[index]), min(near.stop, bounds[index + 1]))


def random_share(times: FloatArray, power: FloatArray, crossings: list[Crossing], index: int) -> FloatArray:
    """(P / P_steady - 1)^2, whose mean is 2 q + 2 q^2 for Rice fading with the random power q = 1 / K."""
    return (power / steady_power(times, crossings, index) - 1) ** 2


def steady_power(times: FloatArray, crossings: list[Crossing], index: int) -> FloatArray:
    """The fitted power of the LOS's steady part around one crossing, with the shadows of its neighbours."""
    shadows = sum(crossing.shadowing_db(times) for crossing in crossings[max(0, index - 2) : index + 3])
    return 10 ** ((crossings[index].baseline_db(times) + shadows) / 10)


def fit_random_power(
    times: FloatArray, power: FloatArray, crossings: list[Crossing], index: int, noise: float = 0.0
) -> RandomPower:
    """q(t) around one crossing, by the gamma likelihood of `random_share` in short blocks.

    `noise` is the noise power in the LOS's gain, which does not count as random power.
    """
    crossing, span = crossings[index], own_stretch(times, crossings, index, 10)
    present = np.isfinite(power[span])
    times, power = times[span][present], power[span][present]
    duration, inside = crossing.duration_s.value, crossing.near(times, 0.5)
    length = max(4, (inside.stop - inside.start) // 5)
    if len(times) < 8 * length:
        return RandomPower(*[Fitted(note="too few snapshots around the crossing")] * 3)
    offsets = _in_blocks(times - crossing.time_s.value, length)
    observed = _in_blocks(random_share(times, power, crossings, index), length) + 1e-20
    floor = _in_blocks(noise / steady_power(times, crossings, index), length)

    def residuals(p: FloatArray) -> FloatArray:
        share = 10 ** (random_power_db(offsets, p[0], *(p[1:] if len(p) > 1 else (0, 1))) / 10) + floor
        return gamma_residuals(observed, 2 * share * (1 + share))

    low, high = 10 * np.log10(np.quantile(observed, (0.2, 0.95)) / 2)
    flat = solve(residuals, [(low - 30, low, high + 10)])
    rising = min(
        (
            solve(residuals, [(low - 30, low, high + 10), (0, high - low, 90), (duration / 2, width, 30 * duration)])
            for width in (2 * duration, 6 * duration)
        ),
        key=lambda fit: fit.cost,
    )
    if flat.cost - rising.cost < 20 * rising.cost / (len(observed) - 3) or rising.values[1] < 3:
        none = Fitted(note="the random power does not rise at the crossing")
        return RandomPower(_levels(flat)[0], none, none)
    return RandomPower(*_levels(rising))


def _levels(fit: Solution) -> list[Fitted]:
    lagged = np.clip(fit.residuals[1:] @ fit.residuals[:-1] / max(fit.cost, 1e-100), 0, 0.8)
    deviations = fit.deviations() * np.sqrt((1 + lagged) / (1 - lagged))
    fitted = [Fitted(float(value), float(std)) for value, std in zip(fit.values, deviations, strict=True)]
    if deviations[0] > _MOST_DEVIATION_DB:
        return [Fitted(note="the undisturbed random power is hidden by noise, or lies outside the record")] * len(
            fitted
        )
    return fitted
