"""The inverse covariance of the background, R^-1, by which the estimator weighs the data.

The background is alike and independent on all links and looks. Its modes over time fall into a few bands, and each band
has a covariance over tones of its own: one band if the diffuse part is new in every snapshot, two if it is frozen.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import fft
from scipy.linalg import lapack

from chanproc.paths.axis import Axis
from chanproc.paths.dense import Background, segments

MOST_EXACT = 512
"""Up to this many tones the covariance is inverted as a matrix."""

_MOST_UNEVEN = 2048  # the same for tones off an even grid, which have no other way
_MOST_HOLES = 4096
_RAMP = 0.04  # of a stretch of the band, at each of its edges


class Weight(Protocol):
    """R^-1 over tones."""

    def solve(self, x: np.ndarray) -> np.ndarray:
        """R^-1 x for x[tone, column], in the precision of x."""

    def levels(self, oversampling: int) -> np.ndarray:
        """a^H R^-1 a for the steering vectors a of the delay grid."""


@dataclass(frozen=True, eq=False)
class White:
    axis: Axis
    power: float

    def solve(self, x: np.ndarray) -> np.ndarray:
        return x * (1 / float(self.power))

    def levels(self, oversampling: int) -> np.ndarray:
        return np.full(self.axis.points(oversampling), len(self.axis) / self.power)


class Exact:
    """The inverse as a matrix."""

    def __init__(self, axis: Axis, background: Background) -> None:
        self.axis, self._lag = axis, np.subtract.outer(axis.index, axis.index)
        if axis.even:
            covariance = background.correlation(axis.lags)[np.abs(self._lag)]
        else:
            covariance = background.correlation(np.subtract.outer(axis.values, axis.values))
        lower = np.tril(lapack.zpotri(lapack.zpotrf(covariance, lower=True)[0], lower=True)[0])
        self._inverse = lower + np.tril(lower, -1).conj().T

    def solve(self, x: np.ndarray) -> np.ndarray:
        return self._inverse.astype(x.dtype, copy=False) @ x

    def levels(self, oversampling: int) -> np.ndarray:
        lag, values = self._lag[self._lag >= 0], self._inverse[self._lag >= 0]
        sums = np.bincount(lag, values.real) + 1j * np.bincount(lag, values.imag)
        levels = self.axis.quadratic_form(sums[:, None], oversampling)[:, 0]
        return np.maximum(levels, 1e-9 * levels.max())

    def among(self, tones: np.ndarray) -> np.ndarray:
        """The rows and columns of some tones."""
        return self._inverse[np.ix_(tones, tones)]


class Tapered:
    """D C^-1 D for a long sweep: C is circulant, and D a taper whose short ramps keep leakage out of the quiet delays.

    It takes two FFTs and no matrix of tones by tones. The ramps cost about 5 % of the samples.
    """

    def __init__(self, axis: Axis, background: Background) -> None:
        self.axis, self._taper = axis, np.empty(len(axis))
        for tones in segments(axis):
            inward = np.minimum(tones - tones[0], tones[-1] - tones) + 1
            self._taper[tones] = np.sin(np.pi / 2 * np.minimum(inward / max(_RAMP * len(tones), 16), 1)) ** 2
        self._overlap = axis.autocorrelation(self._taper)
        sums = background.correlation(axis.lags) * self._overlap / self._overlap[0]
        self._inverse = 1 / np.maximum(axis.quadratic_form(sums[:, None], 1), background.noise)
        self._by_lag = fft.fft(self._inverse[:, 0], norm="forward")

    def solve(self, x: np.ndarray) -> np.ndarray:
        taper = self._taper[:, None].astype(x.real.dtype)
        profile = fft.ifft(self.axis.spread(x * taper), len(self._inverse), axis=0, overwrite_x=True)
        profile *= self._inverse.astype(x.real.dtype)
        return fft.fft(profile, axis=0, overwrite_x=True)[self.axis.index] * taper

    def levels(self, oversampling: int) -> np.ndarray:
        sums = self._by_lag[: len(self._overlap)] * self._overlap
        return self.axis.quadratic_form(sums[:, None], oversampling)[:, 0]

    def among(self, tones: np.ndarray) -> np.ndarray:
        """The rows and columns of some tones."""
        places = self.axis.index[tones]
        return self._by_lag[np.subtract.outer(places, places)] * np.outer(self._taper[tones], self._taper[tones])


class Holed:
    """The inverse for a band with a few missing tones: the Schur complement of the inverse W for the full band."""

    def __init__(self, axis: Axis, background: Background) -> None:
        self.full, self._kept, self._holes = without_holes(axis)
        self._whole = _coloured(self.full, background)
        self._uncertainty = np.linalg.inv(self._whole.among(self._holes))

    @property
    def lost_power(self) -> float:
        """What `fill` cannot know of the missing tones, as a mean over the full band."""
        return float(np.median(self._uncertainty.diagonal().real)) * len(self._holes) / len(self.full)

    def fill(self, x: np.ndarray) -> np.ndarray:
        """x on the full band, with the conditional mean -W_hh^-1 W_hk x in the holes."""
        full = np.zeros((len(self.full), x.shape[1]), x.dtype)
        full[self._kept] = x
        full[self._holes] = -self._uncertainty @ self._whole.solve(full)[self._holes]
        return full

    def solve(self, x: np.ndarray) -> np.ndarray:
        return self._whole.solve(self.fill(x))[self._kept]

    def levels(self, oversampling: int) -> np.ndarray:
        return self._whole.levels(oversampling) * len(self._kept) / len(self.full)


def without_holes(axis: Axis) -> tuple[Axis, np.ndarray, np.ndarray]:
    """An even axis with its short gaps closed, and the numbers on it of the tones that were there and were not."""
    places = np.concatenate([np.arange(axis.index[part[0]], axis.index[part[-1]] + 1) for part in segments(axis)])
    kept = np.isin(places, axis.index)
    return Axis(axis.values[0] + places * axis.pitch, axis.sign), np.flatnonzero(kept), np.flatnonzero(~kept)


def can_whiten(axis: Axis) -> bool:
    """Whether a coloured covariance over these tones can be inverted in bounded memory."""
    return len(without_holes(axis)[2]) <= _MOST_HOLES if axis.even else len(axis) <= _MOST_UNEVEN


def weight_of(axis: Axis, background: Background) -> Weight:
    if not background.modes:
        return White(axis, background.noise)
    if axis.even and len(without_holes(axis)[2]):
        return Holed(axis, background)
    return _coloured(axis, background)


def _coloured(axis: Axis, background: Background) -> Exact | Tapered:
    return Tapered(axis, background) if axis.even and len(axis) > MOST_EXACT else Exact(axis, background)


@dataclass(frozen=True, eq=False)
class Band:
    """Consecutive modes over time that have one background."""

    modes: slice
    axis: Axis
    background: Background

    @property
    def size(self) -> int:
        return self.modes.stop - self.modes.start

    @cached_property
    def weight(self) -> Weight:
        return weight_of(self.axis, self.background)


@dataclass(frozen=True, eq=False)
class Weighting:
    """R^-1 of a window. `overcount` is how many of its looks hold as much as one independent look."""

    bands: tuple[Band, ...]
    overcount: float = 1.0

    @classmethod
    def white(cls, axis: Axis, modes: int, power: float, overcount: float = 1.0) -> "Weighting":
        return cls((Band(slice(0, modes), axis, Background(power)),), overcount)

    @property
    def is_white(self) -> bool:
        return len(self.bands) == 1 and not self.bands[0].background.modes

    def solve(self, y: np.ndarray) -> np.ndarray:
        """R^-1 y for y[tone, mode, ...]."""
        parts = [band.weight.solve(y[:, band.modes].reshape(len(y), -1)) for band in self.bands]
        return (parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)).reshape(y.shape)
