"""The effective aperture distribution function (EADF): a sampled pattern as a Fourier series in both angles.

    a(azimuth, elevation) = sum over m, n of G[m, n] b_m(elevation) b_n(azimuth),   b = 1, cos x, sin x, cos 2x, ...

It follows Landmann and Del Galdo (2004), but G is fitted and not taken from an FFT, so that the samples need not be
even, complete or continued over the poles.
"""

from dataclasses import dataclass

import numpy as np

from chanproc.antennas.series import Prior, Series, distinct_angles, fit_series, harmonic_slopes, harmonics
from chanproc.antennas.view import FULL_CIRCLE, FieldOfView

_POOR = 0.01  # squared error, relative to the pattern's mean power
_BRIDGEABLE = 0.03
_DIRECTIONS_AT_ONCE = 512


@dataclass(frozen=True)
class Eadf:
    """Coefficients [elevation term, azimuth term, element, polarisation], and the angles for which they hold.

    `error` is the squared error to be expected at a typical azimuth, as a share of the pattern's power.
    """

    coefficients: np.ndarray
    coverage: FieldOfView
    doubts: tuple[str, ...]
    error: float

    @property
    def highest_mode(self) -> int:
        """The harmonic, of either angle, up to which 99 % of the power lies: about pi aperture / wavelength."""
        power = (np.abs(self.coefficients) ** 2).sum((2, 3))
        return max((int(np.searchsorted(power.sum(axis).cumsum(), 0.99 * power.sum())) + 1) // 2 for axis in (0, 1))

    def evaluate(self, azimuth: np.ndarray, elevation: np.ndarray, slopes: bool = False) -> np.ndarray:
        """The pattern and, with `slopes`, its derivatives by azimuth and elevation: [1 or 3, element, pol, ...]."""
        shape, azimuth, elevation = azimuth.shape, azimuth.ravel(), elevation.ravel()
        values = np.empty((3 if slopes else 1, len(azimuth), *self.coefficients.shape[2:]), complex)
        for start in range(0, len(azimuth), _DIRECTIONS_AT_ONCE):
            part = slice(start, start + _DIRECTIONS_AT_ONCE)
            values[:, part] = self._sum(azimuth[part], elevation[part], slopes)
        return np.moveaxis(values, 1, -1).reshape(len(values), *self.coefficients.shape[2:], *shape)

    def _sum(self, azimuth: np.ndarray, elevation: np.ndarray, slopes: bool) -> np.ndarray:
        rows, columns, *ports = self.coefficients.shape
        up, around = harmonics(elevation, rows // 2), harmonics(azimuth, columns // 2)
        pairs = (
            [(up, around), (up, harmonic_slopes(around)), (harmonic_slopes(up), around)] if slopes else [(up, around)]
        )
        basis = np.concatenate([first[:, :, None] * second[:, None] for first, second in pairs])
        parts = self.coefficients.reshape(rows * columns, -1).view(float)
        return (basis.reshape(len(basis), -1) @ parts).view(complex).reshape(len(pairs), len(azimuth), *ports)


def usable_samples(fields: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Masks of the samples that are fitted, and of the azimuths and elevations that half of the elements have.

    A ring of one elevation with under half of the usual number of samples counts as missing.
    """
    known = np.isfinite(fields)
    counts = known.sum(3, keepdims=True)
    known &= counts >= counts.max(2, keepdims=True) / 2
    return known, known.any(2).mean((0, 1)) >= 0.5, known.any(3).mean((0, 1)) >= 0.5


def fit_eadf(fields: np.ndarray, azimuth: np.ndarray, elevation: np.ndarray) -> Eadf:
    """Fit fields [element, polarisation, elevation, azimuth], with NaN for missing samples, at angles in radians.

    Each ring of one elevation is fitted over azimuth, and then each of its coefficients over elevation. With one
    elevation, the pattern is a horizontal cut.
    """
    usable, azimuths, elevations = usable_samples(fields)
    fields, sampled = np.where(usable, fields, np.nan), azimuth[azimuths]
    cut = len(distinct_angles(elevation)[0]) == 1
    if cut:
        fields, azimuth = fields.reshape(*fields.shape[:2], 1, -1), np.tile(azimuth, len(elevation))
    rings = np.transpose(fields, (3, 2, 0, 1)).astype(complex)
    known = np.isfinite(rings)
    around = fit_series(azimuth, rings.reshape(len(azimuth), -1))
    span = _azimuth_coverage(sampled, around.prior)
    doubts = _doubts("azimuth", around, azimuth, known.reshape(len(azimuth), -1), span)
    coefficients = np.swapaxes(around.coefficients.reshape(-1, *rings.shape[1:]), 0, 1)
    heights = None
    if not cut:
        heights = float(elevation[elevations].min()), float(elevation[elevations].max())
        up = fit_series(elevation, coefficients.reshape(len(elevation), -1))
        doubts += _doubts("elevation", up, elevation, known.any(0).reshape(len(elevation), -1), heights)
        coefficients = up.coefficients.reshape(-1, *coefficients.shape[1:])
    error = float(np.median(around.prior.error(sampled, np.linspace(*span, 101))))
    return Eadf(np.ascontiguousarray(coefficients), FieldOfView(span, heights, bounded=True), tuple(doubts), error)


def _azimuth_coverage(sampled: np.ndarray, prior: Prior) -> tuple[float, float]:
    """The full circle, unless its widest gap stands out and cannot be bridged."""
    angles, gaps = distinct_angles(sampled)
    start, width = float(angles[gaps.argmax()]), float(gaps.max())
    if width < 2.5 * np.median(gaps):
        return FULL_CIRCLE
    if width < np.pi / 2 and prior.error(sampled, start + width * np.linspace(0, 1, 9)).max() < _BRIDGEABLE:
        return FULL_CIRCLE
    centre = (start + width / 2) % (2 * np.pi) - np.pi
    return centre - np.pi + width / 2, centre + np.pi - width / 2


def _doubts(name: str, series: Series, angle: np.ndarray, known: np.ndarray, span: tuple[float, float]) -> list[str]:
    scatter = series.prior.noise + (series.aliased if span == FULL_CIRCLE else 0)
    if scatter > _POOR:
        level = 10 * np.log10(scatter)
        return [
            f"Its pattern is noisy or too coarsely sampled in {name} (scatter {level:.0f} dB), which may bias angles "
            "and add false paths. Calibrate in finer steps, or average more."
        ]
    counts = known.sum(0)
    sparsest = angle[known[:, np.where(counts > 0, counts, len(angle) + 1).argmin()]]
    probes = np.linspace(*span, 361)
    error = series.prior.error(sparsest, probes)
    if error.max() > _POOR:
        where = np.degrees(probes[error.argmax()])
        return [
            f"Its pattern has a gap near {name} {where:.0f} degrees that is too wide to bridge; distrust paths there."
        ]
    return []
