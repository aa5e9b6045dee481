"""Starting values for the model fits: the best few of some guesses that match the data's quantiles and moments."""

from functools import lru_cache

import numpy as np

from chanproc.doppler.bands import Bands
from chanproc.doppler.families import Family
from chanproc.doppler.whittle import NOISE, PLACE, POWER, SCALE, SPREAD, add_line, deviance, unit_levels

_QUANTILES = np.array([0.3, 0.6, 0.9, 0.98, 0.998])
_SPREADS = np.radians([4, 10, 25, 60, 150])


class Guesses:
    """What the bands say of the fading's power and place, with or without their line."""

    def __init__(self, bands: Bands, with_line: bool) -> None:
        self.bands, self.with_line = bands, np.array(with_line)
        rest, _ = add_line(bands, np.full(len(bands.levels), bands.floor + bands.pedestal), self.with_line)
        excess = (bands.levels - rest) * (bands.levels > rest * (1.25 + 4 / np.sqrt(bands.looks)))
        if not excess.any():
            excess = np.maximum(bands.levels - rest, 1e-3 * bands.floor)
        masses, centres = excess * np.diff(bands.edges), (bands.edges[1:] + bands.edges[:-1]) / 2
        self.power = masses.sum()
        self.mean = masses @ centres / self.power
        self.spread = np.hypot(np.sqrt(masses @ (centres - self.mean) ** 2 / self.power), bands.resolution / 2)
        outward = np.argsort(np.abs(centres))
        reach = (np.abs(centres) + np.diff(bands.edges) / 2)[outward]
        self.quantiles = reach[np.searchsorted(np.cumsum(masses[outward]), _QUANTILES * self.power)]

    def starts(self, family: Family) -> np.ndarray:
        """Parameters [start, 5]: one start, or for Laplacian angles the best with each of two spreads."""
        guesses = self._angular() if family.has_angles else self._plain(family)
        shapes = unit_levels(self.bands, family, guesses)
        power, noise = np.full((len(guesses), 1), self.power), self.bands.floor + self.bands.pedestal
        expected, _ = add_line(self.bands, power * shapes + noise, self.with_line)
        weights = self.bands.looks * shapes / expected
        power *= np.clip((weights * self.bands.levels / expected).sum(-1) / weights.sum(-1), 0.1, 10)[:, None]
        guesses[:, POWER], guesses[:, NOISE] = np.log(power[:, 0]), np.log(noise)
        ranked = guesses[
            np.argsort(deviance(self.bands, add_line(self.bands, power * shapes + noise, self.with_line)[0]))
        ]
        return np.vstack([ranked[:1], ranked[ranked[:, SPREAD] != ranked[0, SPREAD]][:1]])

    def _plain(self, family: Family) -> np.ndarray:
        guesses = np.zeros((len(_QUANTILES), 5))
        if family.has_centre:
            guesses[:, SCALE], guesses[:, PLACE] = np.log(self.spread) + np.linspace(-1, 0.5, 5).round(1), self.mean
        else:
            guesses[:, SCALE] = np.log(self.quantiles / _unit_quantiles(family))
        return guesses

    def _angular(self) -> np.ndarray:
        """For each spread, the angle and scale that give the data's two moments; and that angle with the data's edge.

        With b^2 half the squared spread, E[cos k a] = cos(k mean) / (1 + k^2 b^2).
        """
        first, second = 1 / (1 + _SPREADS**2 / 2), 1 / (1 + 2 * _SPREADS**2)
        square = self.mean**2 + self.spread**2
        ratio = self.mean**2 / square
        cos_squared = np.minimum(ratio * (1 - second) / 2 / np.maximum(first**2 - ratio * second, 1e-9), 0.98)
        matched = np.sqrt(2 * square / (1 + second * (2 * cos_squared - 1)))
        scales = np.stack([matched, *np.broadcast_to(self.quantiles[-2:, None], (2, len(_SPREADS)))])
        guesses = np.zeros((*scales.shape, 5))
        guesses[..., SCALE], guesses[..., SPREAD] = np.log(scales), np.log(_SPREADS)
        guesses[..., PLACE] = np.arccos(np.clip(self.mean / (scales * first), -0.98, 0.98))
        return guesses.reshape(-1, 5)


@lru_cache(maxsize=64)
def _unit_quantiles(family: Family) -> np.ndarray:
    """Quantiles of |x| for an even family."""
    x = np.geomspace(1e-3, 100, 2000)
    return x[np.argmax(1 - 2 * family.tail(x) >= _QUANTILES[:, None], axis=-1)]
