"""The part of a MIMO channel that the models treat as known: H = sqrt(kappa) H_LOS + sqrt(1 - kappa) H_res.

With both parts at unit power, kappa = K_LOS / (K_LOS + 1) (Wyne 2009, paper I, eqs. 9 and 13).
"""

from dataclasses import dataclass

import numpy as np

from chanproc.errors import NotEstimable
from chanproc.los.extraction import find_arrivals, path_response

_MOST_SWEEPS = 256


@dataclass(frozen=True)
class FirstPath:
    delay: np.ndarray
    """[time], in s, common to all links; NaN if no path stands out."""
    noise: float
    """The floor of the delay profile, as a power on one tone."""


@dataclass(frozen=True)
class LineOfSight:
    """H_LOS[time, rx, tx, tone] = matrix[rx, tx] course[time, tone], where `course` has unit power."""

    matrix: np.ndarray
    course: np.ndarray
    fluctuation: float
    """The variance of its power over time, over the squared mean: 0 if it is steady, 1 if it fades as Rayleigh."""

    def removed_from(self, h: np.ndarray) -> np.ndarray:
        return h - self.matrix[:, :, None] * self.course[:, None, None, :]


def first_path(h: np.ndarray, spacing: float, coherent: bool = True) -> FirstPath:
    """Of the profile of ``h[time, rx, tx, tone]`` averaged over links; for each snapshot if they are not coherent."""
    sweeps = h.reshape(-1, h.shape[-1])
    if coherent:
        chosen = np.random.default_rng(0).permutation(len(sweeps))[:_MOST_SWEEPS]
        arrivals = find_arrivals(sweeps[chosen], spacing)
    else:
        arrivals = find_arrivals(sweeps, spacing, np.arange(0, len(sweeps), h.shape[1] * h.shape[2]))
    noise = arrivals.noise[np.isfinite(arrivals.noise)]
    return FirstPath(np.broadcast_to(arrivals.delay, len(h)), float(noise.mean()) if len(noise) else np.inf)


def line_of_sight(h: np.ndarray, delay: np.ndarray, offsets: np.ndarray) -> LineOfSight:
    """The one matrix that, at that delay and with a free gain in each snapshot, explains most of ``h``.

    It is a least-squares fit, so the powers of the LOS and of the residual add up. For one tone, give a delay of 0.
    """
    whole = np.isfinite(h).all(axis=(1, 2)) & np.isfinite(delay)[:, None]
    if not whole.any():
        raise NotEstimable("no first path stands out of the delay profile")
    response = path_response(np.nan_to_num(delay), offsets)
    weights = whole * response.conj() / np.maximum(whole.sum(-1, keepdims=True), 1)
    links = (h if whole.all() else np.nan_to_num(h)).reshape(len(h), -1, h.shape[-1])
    gains = (links @ weights[..., None])[..., 0]
    pattern = _strongest_pattern(gains)
    course = gains @ pattern.conj()
    power = np.abs(course[whole.any(axis=-1)]) ** 2
    amplitude = np.sqrt(power.mean())
    return LineOfSight(
        amplitude * pattern.reshape(h.shape[1:3]), course[:, None] / amplitude * response, power.var() / amplitude**4
    )


def _strongest_pattern(rows: np.ndarray) -> np.ndarray:
    """The unit vector that the rows have most in common, by power iteration from the strongest row."""
    pattern = rows[np.vecdot(rows, rows).real.argmax()]
    if not pattern.any():
        raise NotEstimable("no first path stands out of the delay profile")
    for _ in range(20):
        pattern = (rows @ pattern.conj()).conj() @ rows
        pattern = pattern / np.linalg.norm(pattern)
    return pattern
