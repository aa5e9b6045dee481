"""Fourier series fitted to noisy, uneven and incomplete samples of many functions of one angle.

The functions share a prior: each harmonic has a variance of its own, and the noise is white. Both are learnt from the
samples by maximising the evidence (MacKay 1992), and the coefficients are the posterior means. So harmonics that hold
only noise are suppressed, repeated angles are averaged, and gaps are bridged, with a known error.
"""

from dataclasses import dataclass

import numpy as np

MAX_ORDER = 256

_NOISE_FLOOR = 1e-11  # of the mean power; it keeps the normal equations solvable for exact samples
_ITERATIONS = 40
_GROUPS_TO_LEARN_FROM = 6


def harmonics(angle: np.ndarray, order: int) -> np.ndarray:
    """1, cos x, sin x, cos 2x, sin 2x, ..., as [angle, 2 order + 1]."""
    basis = np.ones((len(angle), 2 * order + 1))
    phase = np.multiply.outer(angle, np.arange(1, order + 1))
    basis[:, 1::2], basis[:, 2::2] = np.cos(phase), np.sin(phase)
    return basis


def harmonic_slopes(basis: np.ndarray) -> np.ndarray:
    """The derivative of `harmonics` by the angle."""
    slopes, number = np.zeros_like(basis), np.arange(1, basis.shape[1] // 2 + 1)
    slopes[:, 1::2], slopes[:, 2::2] = -number * basis[:, 2::2], number * basis[:, 1::2]
    return slopes


def distinct_angles(angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct angles in [0, 2 pi), rising, and the gap that follows each on the circle."""
    ordered = np.sort(angle % (2 * np.pi))
    gaps = np.diff(ordered, append=ordered[0] + 2 * np.pi)
    return ordered[gaps > 1e-6], gaps[gaps > 1e-6]


@dataclass(frozen=True)
class Prior:
    """The variance of each term of `harmonics`, and of the noise, for functions of mean power 1."""

    variance: np.ndarray
    noise: float

    @property
    def order(self) -> int:
        return len(self.variance) // 2

    def covariance(self, gram: np.ndarray) -> np.ndarray:
        """The posterior covariance of the coefficients, (B^T B / noise + diag(1 / variance))^-1, from B^T B."""
        scale = np.sqrt(np.outer(self.variance, self.variance))
        return scale * np.linalg.inv(np.eye(len(gram)) + scale * gram / self.noise)

    def solve(self, basis: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The posterior mean of the coefficients [term, function], from values [angle, function]."""
        scaled = basis * np.sqrt(self.variance)
        normal = scaled.T @ scaled + self.noise * np.eye(len(self.variance))
        return np.sqrt(self.variance)[:, None] * np.linalg.solve(normal, scaled.T @ values)

    def error(self, sampled: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """The expected squared error at the `wanted` angles, of a function that is known at the `sampled` ones."""
        basis, probe = harmonics(sampled, self.order), harmonics(wanted, self.order)
        return ((probe @ self.covariance(basis.T @ basis)) * probe).sum(1)


@dataclass(frozen=True)
class Series:
    """Coefficients [term, function] of `harmonics`; NaN for a function without samples.

    `aliased` is the share of the power that lies in the highest harmonics that the sampling allows.
    """

    coefficients: np.ndarray
    prior: Prior
    aliased: float


def fit_series(angle: np.ndarray, values: np.ndarray) -> Series:
    """Fit complex values [angle, function], with NaN where a sample is missing. Angles are in radians, in any order."""
    known = np.isfinite(values)
    scale = np.sqrt(np.mean(np.abs(values[known]) ** 2))
    _, group = np.unique(np.packbits(known, axis=0), axis=1, return_inverse=True)
    members = [np.flatnonzero(group.ravel() == number) for number in range(group.max() + 1)]
    groups = [(known[:, columns[0]], columns) for columns in members if known[:, columns[0]].any()]
    groups.sort(key=lambda each: -each[0].sum() * len(each[1]))
    samples = [(angle[rows], values[rows][:, columns] / scale) for rows, columns in groups]
    limit = _highest_order(angle[known.any(1)])
    prior = _learn(samples[:_GROUPS_TO_LEARN_FROM], limit)
    coefficients = np.full((len(prior.variance), values.shape[1]), np.nan, complex)
    for (_, columns), (at, seen) in zip(groups, samples, strict=True):
        coefficients[:, columns] = scale * prior.solve(harmonics(at, prior.order), seen)
    return Series(coefficients, prior, prior.variance[2 * int(0.9 * limit) + 1 :].sum() / prior.variance.sum())


def _highest_order(angle: np.ndarray) -> int:
    """Just under the Nyquist limit of the usual step, which wide gaps do not count towards."""
    gaps = np.sort(distinct_angles(angle)[1])[:-1]
    step = gaps[gaps <= 3 * np.quantile(gaps, 0.75)].mean()
    return int(np.clip(np.ceil(np.pi / step - 1.01), 1, MAX_ORDER))


def _learn(samples: list[tuple[np.ndarray, np.ndarray]], order: int) -> Prior:
    """Learn the prior, cut off the harmonics that do not stand out from the noise, and learn it again.

    White noise cannot be told from a flat spectrum of harmonics. The start therefore has much noise and favours low
    harmonics, so that the plainer of two equal explanations is found.
    """
    data = [(harmonics(at, order), _compressed(values), values.shape[1]) for at, values in samples]
    prior = _settle(Prior(0.1 / (1 + (_numbers(2 * order + 1) / max(order / 8, 2)) ** 4), 0.3), data)
    chance = 0.3 + 4 / np.sqrt(sum(functions for _, _, functions in data))
    needed = np.flatnonzero(prior.variance > chance * prior.noise / order).max(initial=0)
    return _settle(Prior(prior.variance[: needed + needed % 2 + 1], prior.noise), data)


def _numbers(terms: int) -> np.ndarray:
    """The harmonic of each term."""
    return (np.arange(terms) + 1) // 2


def _settle(prior: Prior, data: list[tuple[np.ndarray, np.ndarray, int]]) -> Prior:
    for _ in range(_ITERATIONS):
        before, prior = prior, _update(prior, data)
        steady = np.allclose(before.variance, prior.variance, 0.05, 0.05 * prior.noise / len(prior.variance))
        if steady and abs(prior.noise / before.noise - 1) < 0.02:
            break
    return prior


def _compressed(values: np.ndarray) -> np.ndarray:
    """A real matrix with the same Re(Y Y^H), and no more columns than rows."""
    return np.transpose(np.linalg.qr(np.hstack([values.real, values.imag]).T, mode="r"))


def _update(prior: Prior, data: list[tuple[np.ndarray, np.ndarray, int]]) -> Prior:
    """One of MacKay's fixed-point steps."""
    terms = len(prior.variance)
    power, determined, residual, count = np.zeros(terms), np.zeros(terms), 0.0, 0
    for whole, values, functions in data:
        basis = whole[:, :terms]
        coefficients = prior.solve(basis, values)
        power += (coefficients**2).sum(1)
        determined += functions * (1 - np.diag(prior.covariance(basis.T @ basis)) / prior.variance)
        residual += ((values - basis @ coefficients) ** 2).sum()
        count += functions * len(basis)
    number = _numbers(terms)
    variance = np.bincount(number, power) / np.maximum(np.bincount(number, determined), 1e-9)
    noise = max(residual / max(count - determined.sum(), 1e-9), _NOISE_FLOOR)
    return Prior(np.maximum(variance, 0.01 * noise / terms)[number], noise)
