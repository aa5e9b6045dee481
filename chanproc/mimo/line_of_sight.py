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
    """H_LOS[time, rx, tx, tone] = matrix[rx, tx] course[time, tone], where `course` has a magnitude near 1."""

    matrix: np.ndarray
    course: np.ndarray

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
    """The one matrix that, at that delay and with a free phase in each snapshot, explains most of ``h``.

    For one tone, give a delay of 0.
    """
    whole = np.isfinite(h).all(axis=(1, 2)) & np.isfinite(delay)[:, None]
    if not whole.any():
        raise NotEstimable("no first path stands out of the delay profile")
    response = path_response(np.nan_to_num(delay), offsets)
    weights = whole * response.conj() / np.maximum(whole.sum(-1, keepdims=True), 1)
    links = (h if whole.all() else np.nan_to_num(h)).reshape(len(h), -1, h.shape[-1])
    gains = (links @ weights[..., None])[..., 0]
    pattern = _strongest_pattern(gains)
    amplitude, course = _steady_part(gains @ pattern.conj(), whole.any(axis=-1))
    return LineOfSight(amplitude * pattern.reshape(h.shape[1:3]), course[:, None] / amplitude * response)


def _steady_part(gains: np.ndarray, known: np.ndarray) -> tuple[float, np.ndarray]:
    """The steady amplitude of gains of any phase, by Rice's moments, and what to take from each gain for it.

    The gains also hold the scattering that looks like the LOS. Only its effect on the magnitude shows, so that is
    left behind, enlarged to the scattering's whole power.
    """
    magnitude = np.abs(gains[known])
    power = np.mean(magnitude**2)
    steady = np.sqrt(max(power**2 - np.var(magnitude**2), 0))
    if steady == 0:
        raise NotEstimable("the first path fades, with no steady part")
    enlarged = np.sqrt(max(power - steady, 0) / max(magnitude.var(), 1e-14 * power))
    taken = np.abs(gains) - enlarged * (np.abs(gains) - magnitude.mean())
    return float(np.sqrt(steady)), taken * np.exp(1j * np.angle(gains))


def _strongest_pattern(rows: np.ndarray) -> np.ndarray:
    """The unit vector that the rows have most in common, by power iteration from the strongest row."""
    pattern = rows[np.vecdot(rows, rows).real.argmax()]
    if not pattern.any():
        raise NotEstimable("no first path stands out of the delay profile")
    for _ in range(20):
        pattern = (rows @ pattern.conj()).conj() @ rows
        pattern = pattern / np.linalg.norm(pattern)
    return pattern
