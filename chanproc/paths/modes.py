"""Modes over time: a unitary transform of the snapshots after which the background's parts are uncorrelated.

Dense multipath that is frozen lies in one mode, and one with a narrow Doppler spectrum in a few.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from chanproc.paths.axis import squared
from chanproc.paths.dense import HANN_BINS

MOST_MATCHED = 512  # snapshots
FEWEST_COLUMNS = 8  # with fewer links and looks, a few paths would make the eigenvectors

_CHANCE = 10  # log-likelihood that a cut between bands has to gain
_PLENTY = 3  # samples for each strong mode
_MOST_BANDS = 6
_CONTRAST = 1.3  # between bands


@dataclass(frozen=True, eq=False)
class Basis:
    """The snapshots themselves; or `vectors` [snapshot, mode]; or, with `mean_first`, any whose first is their mean."""

    vectors: np.ndarray | None = None
    mean_first: bool = False

    def to_modes(self, x: np.ndarray, axis: int) -> np.ndarray:
        if self.mean_first:
            return _reflected(x, axis)
        return x if self.vectors is None else _along(self.vectors.conj().T, x, axis)

    def to_snapshots(self, x: np.ndarray, axis: int) -> np.ndarray:
        return self.to_modes(x, axis) if self.vectors is None else _along(self.vectors, x, axis)


SNAPSHOTS, MEAN_FIRST = Basis(), Basis(mean_first=True)


def _reflected(x: np.ndarray, axis: int) -> np.ndarray:
    """Householder's reflection that swaps the first snapshot and the normalised mean."""
    root = math.sqrt(x.shape[axis])
    first, mean = x.take([0], axis), x.sum(axis, keepdims=True) / root
    reflected = x - (mean - first) / (root - 1)
    np.moveaxis(reflected, axis, 0)[0] = np.squeeze(mean, axis)
    return reflected


def _along(matrix: np.ndarray, x: np.ndarray, axis: int) -> np.ndarray:
    flat = x.reshape(math.prod(x.shape[:axis]), len(matrix), math.prod(x.shape[axis + 1 :]))
    if flat.shape[2] < 16:  # one large product is much faster than many thin ones
        return np.moveaxis(np.tensordot(matrix.astype(x.dtype), flat, (1, 1)), 0, 1).reshape(x.shape)
    return (matrix.astype(x.dtype) @ flat).reshape(x.shape)


def find_modes(spectrum: np.ndarray) -> tuple[Basis, list[tuple[int, int]]]:
    """A basis for a residual's tapered delay spectrum[delay, snapshot, column], and its bands of like power.

    Both are judged at the delays that stand above the floor. A band is (start, stop) among the modes. Where there are
    too few samples for eigenvectors, only the mean of the snapshots is set apart from the rest.
    """
    count = spectrum.shape[1]
    if count == 1:
        return SNAPSHOTS, [(0, 1)]
    mean = squared(spectrum).mean(1, dtype=float) + 1e-30
    floor = np.quantile(mean, 0.2)
    share = np.maximum(1 - floor / mean, 1e-3) ** 2 / mean.max()
    samples = spectrum.shape[2] * max(1, np.sum(share * mean) ** 2 / np.sum((share * mean) ** 2) / HANN_BINS)
    weighted = spectrum * np.sqrt(share).astype(np.float32)[:, None, None]
    if count <= MOST_MATCHED and spectrum.shape[2] >= FEWEST_COLUMNS:
        rows = weighted.swapaxes(0, 1).reshape(count, -1)
        levels, vectors = np.linalg.eigh((rows @ rows.conj().T).astype(complex))
        edge = floor * share.sum() * (1 + np.sqrt(count / samples)) ** 2  # of the eigenvalues of noise
        levels, strong = np.maximum(levels[::-1], 1e-6 * levels[-1] + 1e-300), int(np.count_nonzero(levels > edge))
        if samples > _PLENTY * strong:
            levels[strong:] = levels[strong:].sum() / max(1, count - strong)
            spans = _spans(levels, samples)
            return Basis(vectors[:, ::-1]) if len(spans) > 1 else SNAPSHOTS, spans
    frozen = float(squared(weighted.sum(1)).sum()) / count + 1e-300
    rest = max(float(squared(weighted).sum()) - frozen, 1e-7 * frozen) / (count - 1)
    if frozen > rest and _best_cut(np.array([frozen, *[rest] * (count - 1)]))[0] * samples > _CHANCE:
        return MEAN_FIRST, [(0, 1), (1, count)]
    return SNAPSHOTS, [(0, count)]


def _spans(levels: np.ndarray, samples: float) -> list[tuple[int, int]]:
    """Cut falling eigenvalues, of a covariance from that many samples, where they differ by more than chance."""
    edges = [0, len(levels)]
    while len(edges) <= _MOST_BANDS:
        cuts = [(*_best_cut(levels[start:stop]), start, stop) for start, stop in pairwise(edges)]
        gain, cut = max((gain * samples - cut * (stop - start - cut), start + cut) for gain, cut, start, stop in cuts)
        if gain < _CHANCE:
            break
        edges = sorted([*edges, cut])
    return list(pairwise(edges))


def _best_cut(part: np.ndarray) -> tuple[float, int]:
    """The gain in log-likelihood, for each sample, of the best change point; and that point."""
    if len(part) < 2:
        return 0.0, 0
    before = np.arange(1, len(part))
    early, late = np.log(part.cumsum()[:-1] / before), np.log(part[::-1].cumsum()[-2::-1] / before[::-1])
    gain = len(part) * np.log(part.mean()) - before * early - before[::-1] * late
    gain *= np.abs(early - late) > np.log(_CONTRAST)
    return float(gain.max()), 1 + int(gain.argmax())
