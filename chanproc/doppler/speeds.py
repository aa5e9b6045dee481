"""Densities of scatterer speed, each scaled to a mean of 1, and averages over them (Pham 2011, 3.3)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from chanproc.errors import InputError

Function = Callable[[np.ndarray], np.ndarray]


@cache
def _gauss_legendre() -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(10)
    return (nodes + 1) / 2, weights / 2


def quadrature(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights [..., node] for the panels between ``edges[..., edge]``."""
    nodes, weights = _gauss_legendre()
    widths = np.diff(edges)[..., None]
    shape = (*edges.shape[:-1], (edges.shape[-1] - 1) * len(nodes))
    return (edges[..., :-1, None] + widths * nodes).reshape(shape), (widths * weights).reshape(shape)


@dataclass(frozen=True, eq=False)
class SpeedDensity:
    """A density of speed over mean speed. It is smooth between the rising `edges`, and nothing outside them."""

    density: Function
    edges: np.ndarray

    @classmethod
    def of(cls, density: Function, edges: Sequence[float] | np.ndarray) -> "SpeedDensity":
        """The shape of any density, in any unit and with any area. Put an edge at each kink and around each peak."""
        given = np.asarray(edges, float)
        if len(given) < 2 or given[0] < 0 or not np.all(np.diff(given) > 0):
            raise InputError("speed density", "two or more rising speeds from 0 up", str(given), "Sort the speeds.")
        graded = given[-1] * np.concatenate([np.geomspace(1e-7, 0.1, 9), np.linspace(0.2, 0.9, 8)])
        panels = np.union1d(given, graded[graded > given[0]])
        speeds, weights = quadrature(panels)
        masses = weights * density(speeds)
        if not (np.all(masses >= 0) and masses.sum() > 0):
            raise InputError("speed density", "values from 0 up, not all 0", "others", "Correct the density.")
        area = masses.sum()
        mean = masses @ speeds / area
        return cls(lambda speed: density(speed * mean) * mean / area, panels / mean)

    @classmethod
    def from_table(cls, speeds: Sequence[float], densities: Sequence[float]) -> "SpeedDensity":
        """The density that is straight between the given points, and 0 outside them."""
        if len(speeds) != len(densities):
            found = f"{len(densities)} for {len(speeds)} speeds"
            raise InputError("speed density", "one value for each speed", found, "Make the lists equally long.")
        return cls.of(lambda speed: np.interp(speed, speeds, densities), speeds)

    def nodes(self, panels: int) -> tuple[np.ndarray, np.ndarray]:
        """Speeds and their probabilities, on at least that many panels."""
        speeds, weights = quadrature(np.union1d(self.edges, np.linspace(self.edges[0], self.edges[-1], panels + 1)))
        return speeds, weights * self.density(speeds)

    def integral_above(self, lowest: np.ndarray, kernel: Function) -> np.ndarray:
        """The integral of density(v) kernel(lowest / v) / v over v > lowest, for positive `lowest`.

        With v = lowest cosh(u), a kernel that grows like Clarke's spectrum toward 1 becomes smooth.
        """
        u, weights = quadrature(np.arccosh(np.maximum(self.edges / lowest[..., None], 1)))
        stretch = np.cosh(np.maximum(u, 1e-7))
        return (weights * np.tanh(u) * self.density(lowest[..., None] * stretch) * kernel(1 / stretch)).sum(-1)


# The shapes of Pham's eqs. 19, 22, 25 (with the 2 sigma^2 that it lacks) and 28, and the speed at which each ends.
_SHAPES: dict[str, tuple[Function, float]] = {
    "uniform": (np.ones_like, 1),
    "exponential": (lambda speed: np.exp(-speed), 30),
    "half_gaussian": (lambda speed: np.exp(-(speed**2) / 2), 8),
    "triangular": (lambda speed: 1 - speed, 1),
}
STANDARD_SPEEDS = tuple(_SHAPES)


def standard_speeds(name: str) -> SpeedDensity:
    """One of STANDARD_SPEEDS."""
    density, highest = _SHAPES[name]
    return SpeedDensity.of(density, [0, highest])
