"""The channel matrices of a window as an ensemble: which of them count, how many are independent, and their noise."""

import math
from dataclasses import dataclass

import numpy as np

from chanproc.errors import NotEstimable

_MOST_SERIES = 256


@dataclass(frozen=True)
class Ensemble:
    """Whole matrices on the live ports, with a mean squared magnitude of 1 (Wyne 2009, eq. 2.4)."""

    h: np.ndarray
    """[realisation, rx, tx]"""
    snapshot: np.ndarray
    """Of each realisation."""
    tone: np.ndarray
    power: float
    """The mean squared magnitude before scaling."""
    available: int
    """The number of whole matrices that these were chosen from."""


def live_ports(h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rx and tx ports of ``h[time, rx, tx, tone]`` that are left when those with dead links go, worst first."""
    dead = ~np.any(np.isfinite(h) & (h != 0), axis=(0, 3))
    if dead.all():
        raise NotEstimable("no samples")
    rx, tx = np.arange(dead.shape[0]), np.arange(dead.shape[1])
    while (left := dead[np.ix_(rx, tx)]).any():
        if left.mean(axis=1).max() >= left.mean(axis=0).max():
            rx = np.delete(rx, left.sum(axis=1).argmax())
        else:
            tx = np.delete(tx, left.sum(axis=0).argmax())
    if len(rx) * len(tx) < 2:
        raise NotEstimable("fewer than two live links")
    return rx, tx


def ensemble_of(h: np.ndarray, most: int) -> Ensemble:
    """All snapshots and tones of ``h[time, rx, tx, tone]`` that lack no link, or a fixed random choice of `most`."""
    snapshot, tone = np.nonzero(np.isfinite(h).all(axis=(1, 2)) & h.any(axis=(1, 2)))
    if not (available := len(tone)):
        raise NotEstimable("no snapshot and tone has all links")
    if available > most:
        chosen = np.sort(np.random.default_rng(0).choice(available, most, replace=False))
        snapshot, tone = snapshot[chosen], tone[chosen]
    matrices = np.ascontiguousarray(h[snapshot, :, :, tone])
    power = np.vdot(matrices, matrices).real / matrices.size
    return Ensemble(matrices / math.sqrt(power), snapshot, tone, power, available)


def independent_count(series: np.ndarray) -> float:
    """How many samples along the last axis count as independent: (sum p)^2 / sum p^2 of their mean power spectrum."""
    power = np.sum(np.abs(np.fft.fft(np.nan_to_num(series))) ** 2, axis=tuple(range(series.ndim - 1)))
    return float(power.sum() ** 2 / (power @ power)) if power.any() else 1.0


def independent_realisations(h: np.ndarray, coherent: bool = True) -> float:
    """Independent snapshots times independent tones of ``h[time, rx, tx, tone]``."""
    links = h.reshape(len(h), -1, h.shape[-1])
    tones = independent_count(links[np.isfinite(links).sum(axis=(1, 2)).argmax()])
    links = links[..., _spread_evenly(h.shape[-1], max(1, _MOST_SERIES // links.shape[1]))]
    if not coherent:
        links = links * np.exp(-1j * np.angle(links[:, :1]))
    return tones * independent_count(links.reshape(len(h), -1).T)


def noise_bound_from_time(h: np.ndarray) -> float:
    """An upper bound on the noise power of ``h[time, ...]``; infinite for one snapshot.

    The k-th difference over time keeps binomial(2 k, k) times the noise, and little of a channel that changes slowly.
    """
    series = h.reshape(len(h), -1)
    series = series[:, _spread_evenly(series.shape[1], _MOST_SERIES)]
    bound = math.inf
    for order in range(1, min(len(h), 7)):
        series = np.diff(series, axis=0)
        if len(known := series[np.isfinite(series)]) >= 16:
            bound = min(bound, np.vdot(known, known).real / len(known) / math.comb(2 * order, order))
    return bound


def _spread_evenly(count: int, most: int) -> np.ndarray:
    return ((np.arange(min(count, most)) + 0.5) * count / min(count, most)).astype(int)
