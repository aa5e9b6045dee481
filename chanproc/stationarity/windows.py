"""Windows of snapshots, each as (start, stop) with the stop exclusive."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np


def fixed_windows(snapshots: int, length: int, overlap: float = 0.0) -> list[tuple[int, int]]:
    """Whole windows of one length that share `overlap` of it. Snapshots after the last whole one are left out."""
    length = min(length, snapshots)
    hop = max(1, round(length * (1 - overlap)))
    return [(start, start + length) for start in range(0, snapshots - length + 1, hop)]


def in_parts(start: int, stop: int, longest: int) -> list[tuple[int, int]]:
    """The fewest windows of nearly equal length, at most `longest`, that make up this one."""
    parts = -(-(stop - start) // longest)
    return list(pairwise(start + (stop - start) * part // parts for part in range(parts + 1)))


def covering_length(lengths: Sequence[int], coverage: float) -> int:
    """The greatest length such that `coverage` of all snapshots lie in regions at least that long."""
    ordered = np.sort(lengths)[::-1]
    return int(ordered[np.searchsorted(np.cumsum(ordered), coverage * ordered.sum() - 1e-9)])
