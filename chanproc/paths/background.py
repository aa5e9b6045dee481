"""The background of a window, estimated from what the paths leave of it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chanproc.paths.axis import squared
from chanproc.paths.dense import HANN_BINS, Background, Profiler, fit_background
from chanproc.paths.observation import Observation
from chanproc.paths.weighting import Band, Holed, Weighting, can_whiten, without_holes

QUIETEST = 1e-10
"""The least noise that is assumed, as a share of the window's power."""

_MOST_BANDS = 5
_BAND_CONTRAST = 1.3
_MOST_COLUMNS = 48


@dataclass(frozen=True, eq=False)
class Residual:
    """What the paths at theta leave of an observation."""

    observation: Observation
    theta: np.ndarray
    y: np.ndarray

    @cached_property
    def profiler(self) -> Profiler:
        return Profiler(self.observation.model.tones)

    @cached_property
    def profiles(self) -> np.ndarray:
        """[delay, mode]."""
        return self.profiler.measure(self.y) / self.observation.measured + QUIETEST

    @cached_property
    def _mode_powers(self) -> np.ndarray:
        energy = squared(self.y.reshape(*self.y.shape[:2], -1)).sum(0, dtype=float)
        return energy / (self.y[:, 0].size * self.observation.measured) + QUIETEST

    @property
    def _spent(self) -> float:
        """The complex degrees of freedom that one path takes from each look."""
        return self.observation.model.polarisations + len(self.theta) / 2 / self.observation.looks

    @property
    def freedom(self) -> float:
        """The share of the samples that the paths have not used up."""
        return max(0.1, 1 - self.theta.shape[1] * self._spent / self.y[:, :, 0].size)

    def white(self) -> Weighting:
        """The weighting that takes all of the residual for white noise."""
        power = float(self._mode_powers.mean()) / self.freedom
        return self._with_overcount(Weighting.white(self.profiler.axis, self.y.shape[1], power).bands)

    def coloured(self, most_modes: int) -> Weighting:
        """The weighting for noise and dense multipath, with bands over time as the residual needs them."""
        most_modes *= can_whiten(self.profiler.axis)
        spans = _spans(self.profiles, self.y[0, 0].size)
        return self._with_overcount(tuple(Band(s, self.profiler.axis, self._background(s, most_modes)) for s in spans))

    def _with_overcount(self, bands: tuple[Band, ...]) -> Weighting:
        if self.observation.looks == 1:
            return Weighting(bands)
        looks = np.moveaxis(self.y[:, :, some_of(self.observation.looks)], 2, 3)
        flat = looks.reshape(-1, looks.shape[3])
        return Weighting(bands, overcount(flat.conj().T @ flat, self.independent(bands), self.observation.looks))

    def independent(self, bands: tuple[Band, ...]) -> float:
        """How many independent samples of equal power the background in one look amounts to."""
        profiles = [(band.size, self.profiler.of(band.background)) for band in bands]
        first, second = (sum(size * np.mean(profile**k) for size, profile in profiles) for k in (1, 2))
        return float(first**2 / second) * len(self.y) * self.y.shape[3]

    def left(self, modes: slice) -> np.ndarray:
        """[delay]: the share of the background in some modes that fitting the paths has not taken along."""
        model, rows = self.observation.model, (modes.stop - modes.start) * self.y.shape[3]
        if self.theta.shape[1] * self._spent < 0.02 * rows or rows > 100 * self._spent:
            return np.ones(len(self.profiles))
        factors = model.factors(self.theta)
        shares = np.sum(np.abs(factors.modes[modes, 0]) ** 2, axis=0) / len(model.times)
        kernels = self.profiler.measure(factors.tones[:, :, 0].sum(1)) / len(model.tones)
        return 1 - np.minimum(np.minimum(kernels @ shares, 1 + (rows > 1) * rows) * self._spent / rows, 0.8)

    def _background(self, modes: slice, most_modes: int) -> Background:
        left, looks = self.left(modes), self.y[0, modes].size
        found = fit_background(self.profiler, self.profiles[:, modes].mean(1) / left, looks * left, most_modes)
        if not found.modes:
            return Background(float(self._mode_powers[modes].mean() / left.mean()))
        if self.profiler.axis.even and len(without_holes(self.profiler.axis)[2]):
            # Missing tones leak the dense part over the noise floor. Fill them in, and fit again.
            found = Background(max(found.noise, 1e-4 * found.power), found.modes)
            for _ in range(2):
                holed = Holed(self.profiler.axis, found)
                profiler = Profiler(holed.full)
                profile = profiler.measure(holed.fill(self.y[:, modes].reshape(len(self.y), -1))[:, None])[:, 0]
                profile = (profile / self.observation.measured + holed.lost_power) / left
                found = fit_background(profiler, profile, looks * left, most_modes)
        return found

    def misfit(self, weighting: Weighting) -> float:
        """Minus the log-likelihood of the residual, after Whittle."""
        total = 0.0
        for band in weighting.bands:
            model = self.profiler.of(band.background)[:, None]
            total += float(np.sum(np.log(model) + self.profiles[:, band.modes] / model))
        return total * self.y.size / self.profiles.size


def some_of(count: int) -> np.ndarray:
    """The numbers of as many looks or links as are needed to judge their correlation."""
    return np.sort(np.random.default_rng(0).permutation(count)[:_MOST_COLUMNS])


def overcount(inner: np.ndarray, samples: float, columns: int) -> float:
    """K tr(C^2) / tr(C)^2 for the covariance C of K columns: 1 if they are alike and independent, K if they are one.

    `inner` is the sample covariance of some of them, from that many independent samples, whose bias is taken off.
    """
    squares = np.abs(inner / max(inner.diagonal().real.mean(), 1e-300)) ** 2
    between = (squares.sum() - squares.trace()) / (len(inner) * (len(inner) - 1))
    chance = (1 + 3 / len(inner)) / samples
    return float(np.clip(squares.diagonal().mean() + (columns - 1) * between - columns * chance, 1, columns))


def _spans(profiles: np.ndarray, looks: int) -> list[slice]:
    """Cut the modes where their level changes, judged at the delays that stand above the floor."""
    mean = profiles.mean(1)
    weight = np.maximum(1 - np.quantile(mean, 0.2) / mean, 1e-3) ** 2
    levels = (weight / mean) @ profiles
    freedom = looks * max(1, weight.sum() ** 2 / np.sum(weight**2) / HANN_BINS)
    edges = [0, len(levels)]
    while len(edges) <= min(_MOST_BANDS, len(levels)):
        gain, cut = max(_best_cut(levels, start, stop) for start, stop in zip(edges, edges[1:], strict=False))  # noqa: RUF007
        if gain * freedom < 10 + math.log(len(levels)):
            break
        edges = sorted([*edges, cut])
    return [slice(edges[k], edges[k + 1]) for k in range(len(edges) - 1)]


def _best_cut(levels: np.ndarray, start: int, stop: int) -> tuple[float, int]:
    """The gain in log-likelihood, for each degree of freedom, of the best change point; and that point."""
    part = levels[start:stop]
    if len(part) < 2:
        return 0.0, start
    before = np.arange(1, len(part))
    early, late = np.log(part.cumsum()[:-1] / before), np.log(part[::-1].cumsum()[-2::-1] / before[::-1])
    gain = len(part) * np.log(part.mean()) - before * early - before[::-1] * late
    gain *= np.abs(early - late) > np.log(_BAND_CONTRAST)
    return float(gain.max()), start + 1 + int(gain.argmax())
