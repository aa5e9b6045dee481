"""The background of a window, estimated from what the paths leave of it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chanproc.paths.axis import squared
from chanproc.paths.dense import Background, Profiler, fit_background
from chanproc.paths.modes import SNAPSHOTS, Basis, find_modes
from chanproc.paths.observation import Observation
from chanproc.paths.weighting import Band, Holed, Weighting, can_whiten, without_holes

QUIETEST = 1e-10
"""The least noise that is assumed, as a share of the window's power."""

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
    def _spectrum(self) -> np.ndarray:
        return self.profiler.spectrum(self.y)

    def profiles(self, basis: Basis) -> np.ndarray:
        """[delay, mode]."""
        return self._mean_power(basis.to_modes(self._spectrum, 1))

    def _mean_power(self, x: np.ndarray) -> np.ndarray:
        """Over the last axis, of the samples that were measured."""
        return squared(x).astype(float) / (x.shape[-1] * self.observation.measured) + QUIETEST

    @property
    def _spent(self) -> float:
        """The complex degrees of freedom that one path takes from each look."""
        return self.observation.model.polarisations + len(self.theta) / 2 / self.observation.looks

    @property
    def freedom(self) -> float:
        """The share of the samples that the paths have not used up."""
        return max(0.1, 1 - self.theta.shape[1] * self._spent / self.y[:, :, 0].size)

    @cached_property
    def power(self) -> float:
        """The mean power of the background."""
        return float(self._mean_power(self.y.reshape(len(self.y), -1)).mean()) / self.freedom

    def white(self) -> Weighting:
        """The weighting that takes all of the residual for white noise."""
        return self._weighting(Weighting.white(self.profiler.axis, self.y.shape[1], self.power).bands, SNAPSHOTS)

    def coloured(self, most_modes: int, before: Weighting) -> Weighting:
        """The weighting for noise and dense multipath, with bands over time as the residual needs them."""
        most_modes *= can_whiten(self.profiler.axis)
        basis, spans = find_modes(self._spectrum)
        earlier = {band.modes.start: band.background for band in before.bands}
        y, profiles, bands = basis.to_modes(self.y, 1), self.profiles(basis), []
        for span in spans:
            modes = slice(*span)
            part = (y[:, modes], profiles[:, modes].mean(1), self.left(basis, modes))
            bands.append(Band(modes, self.profiler.axis, self._background(*part, most_modes, earlier.get(modes.start))))
        return self._weighting(tuple(bands), basis)

    def _weighting(self, bands: tuple[Band, ...], basis: Basis) -> Weighting:
        profiles = [(band.size, self.profiler.of(band.background)) for band in bands]
        first, second = (sum(size * np.mean(profile**k) for size, profile in profiles) for k in (1, 2))
        independent, looks = float(first**2 / second) * len(self.y) * self.y.shape[3], self.observation.looks
        if looks == 1:
            return Weighting(bands, basis, 1.0, independent)
        flat = np.moveaxis(self.y[:, :, some_of(looks)], 2, 3).reshape(self.y[:, :, 0].size, -1)
        return Weighting(bands, basis, overcount(flat.conj().T @ flat, independent, looks), independent)

    def left(self, basis: Basis, modes: slice) -> np.ndarray:
        """[delay]: the share of the background in some modes that fitting the paths has not taken along."""
        model, rows = self.observation.model, (modes.stop - modes.start) * self.y.shape[3]
        if self.theta.shape[1] * self._spent < 0.02 * rows or (rows > 100 * self._spent and len(model.tones) > 1):
            return np.ones(len(self.profiler.delays))
        factors = model.factors(self.theta)
        shares = np.sum(np.abs(basis.to_modes(factors.times, 0)[modes, 0]) ** 2, axis=0) / len(model.times)
        kernels = self.profiler.measure(factors.tones[:, :, 0].sum(1)) / len(model.tones)
        return 1 - np.minimum(kernels @ shares * self._spent / rows, 0.8)

    def _background(
        self, y: np.ndarray, profile: np.ndarray, left: np.ndarray, most_modes: int, found: Background | None
    ) -> Background:
        """The background of one band y, with that profile, from the one `found` before.

        Only the links and modes of one look tell a path from a brief burst of dense multipath. The fewer they are, the
        longer a decay has to be, or it would swallow strong paths that the model fits less than perfectly.
        """
        axis, rows = self.profiler.axis, y[0, :, 0].size
        looks, shortest = rows * self.observation.looks * left, max(0.1, 3 / math.sqrt(rows))
        has_holes, is_new = axis.even and len(without_holes(axis)[2]), found is None or not found.modes
        if found is None or is_new or not has_holes:
            found = fit_background(self.profiler, profile / left, looks, most_modes, shortest, found)
        if has_holes and is_new and found.modes:
            found = Background(max(found.noise, 1e-4 * found.power), found.modes)
        for _ in range(1 + is_new if has_holes and found.modes else 0):
            # Missing tones leak the dense part over the noise floor. Fill them in, and fit again.
            holed = Holed(axis, found)
            profiler = Profiler(holed.full)
            filled = self._mean_power(profiler.spectrum(holed.fill(y.reshape(len(y), -1))[:, None]))[:, 0]
            found = fit_background(profiler, (filled + holed.lost_power) / left, looks, most_modes, shortest, found)
        return found if found.modes else Background(float(self._mean_power(y.reshape(len(y), -1)).mean() / left.mean()))

    def misfit(self, weighting: Weighting) -> float:
        """Minus the log-likelihood of the residual, after Whittle."""
        total, profiles = 0.0, self.profiles(weighting.basis)
        for band in weighting.bands:
            model = self.profiler.of(band.background)[:, None]
            total += float(np.sum(np.log(model) + profiles[:, band.modes] / model))
        return total * self.y.size / profiles.size


def some_of(count: int) -> np.ndarray:
    """The numbers of as many looks or links as are needed to judge their correlation."""
    return np.sort(np.random.default_rng(0).permutation(count)[:_MOST_COLUMNS])


def overcount(inner: np.ndarray, samples: float, columns: int) -> float:
    """K tr(C^2) / tr(C)^2 for the covariance C of K columns: 1 if they are alike and independent, K if they are one.

    `inner` is the sample covariance of some of them, from that many independent samples, whose bias is taken off.
    """
    if not (level := inner.diagonal().real.mean()) > 0:
        return 1.0
    squares = np.abs(inner / level) ** 2
    between = (squares.sum() - squares.trace()) / (len(inner) * (len(inner) - 1))
    chance = (1 + 3 / len(inner)) / samples
    return float(np.clip(squares.diagonal().mean() + (columns - 1) * between - columns * chance, 1, columns))
