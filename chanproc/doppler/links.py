"""Sorts the links of a window into groups that were sampled at the same times, ready for spectral analysis."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class LinkGroup:
    links: np.ndarray
    """Indices among the window's links."""
    samples: np.ndarray
    """[link, series, snapshot], finite, with a mean power of 1 on each link."""
    power: np.ndarray
    """Each link's mean power before that scaling."""
    times: np.ndarray

    def blocks(self) -> Iterator["LinkGroup"]:
        """The group in parts whose spectra take a bounded amount of memory."""
        step = max(1, 2**20 // len(self.times))
        for part in (slice(first, first + step) for first in range(0, len(self.links), step)):
            yield LinkGroup(self.links[part], self.samples[part], self.power[part], self.times)


def link_groups(h: np.ndarray, times: np.ndarray) -> Iterator[LinkGroup]:
    """Groups of ``h[time, link, tone]``. Dead links are in none. A snapshot of NaN or of zeros counts as lost."""
    present = np.isfinite(h)
    complete = bool(present.all())
    samples = (h if complete else np.where(present, h, 0)).transpose(1, 2, 0)
    taken = np.asarray(samples.any(axis=1))
    patterns: dict[bytes, list[int]] = {}
    for link in np.flatnonzero(taken.any(axis=1)).tolist():
        patterns.setdefault(taken[link].tobytes(), []).append(link)
    for links in patterns.values():
        kept = taken[links[0]]
        own = samples if len(links) == len(samples) else samples[links]
        own = own if kept.all() else own[..., kept]
        tones = np.full(len(links), own.shape[1])
        if not complete:
            tones = _mend_tones(own, present[kept][:, links].transpose(1, 2, 0), times[kept])
        own = fewer_series(own)
        energy = np.vecdot(own, own).real.sum(-1)
        scaled = np.multiply(own, np.sqrt(own[0].size / energy)[:, None, None], order="C")
        yield LinkGroup(np.array(links), scaled, energy / (tones * own.shape[-1]), times[kept])


def fewer_series(samples: np.ndarray) -> np.ndarray:
    """At most twice as many series as snapshots, with the same sums of products between any two snapshots.

    Every pooled estimate here depends on those sums alone, so a short wideband window shrinks without loss.
    """
    count = samples.shape[-1]
    if samples.shape[1] <= 2 * count:
        return samples
    gram = samples.swapaxes(1, 2) @ samples.conj()
    rounding = 1e-14 * np.trace(gram, axis1=1, axis2=2).real[:, None, None]
    return np.linalg.cholesky(gram + rounding * np.eye(count)).swapaxes(1, 2)


def _mend_tones(samples: np.ndarray, present: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Blanks the tones that have holes or, if most have, draws a line across each hole. Returns the tones kept."""
    whole, some = present.all(axis=-1), present.any(axis=-1)
    enough = 4 * whole.sum(-1, keepdims=True) >= some.sum(-1, keepdims=True)
    samples[some & ~whole & enough] = 0
    for link, tone in np.argwhere(some & ~whole & ~enough):
        there = present[link, tone]
        samples[link, tone] = np.interp(times, times[there], samples[link, tone, there])
    return np.where(enough, whole, some).sum(-1)
