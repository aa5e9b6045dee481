"""From first arrivals, found run by run, to the delay of the LOS at every snapshot."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from chanproc.channel import BoolArray, FloatArray, IntArray


def run_edges(snapshots: int, length: int, windows: Sequence[tuple[int, int]] = ()) -> IntArray:
    """Edges of runs of about `length` snapshots. They keep within the windows, unless those overlap."""
    apart = all(stop <= start for (_, stop), (start, _) in pairwise(windows))
    bounds = sorted({0, snapshots, *(edge for window in windows if apart for edge in window)})
    edges = [np.linspace(a, b, max(1, (b - a) // length) + 1)[:-1] for a, b in pairwise(bounds)]
    return np.round(np.concatenate([*edges, [snapshots]])).astype(np.int64)


def hold_through_blockage(arrivals: FloatArray, resolution: float) -> tuple[FloatArray, BoolArray]:
    """The LOS delay [run, link], and where it is held: there the first arrival is missing or is another path.

    While the LOS is blocked the first arrival jumps to a later path, and afterwards it comes back. Such a stretch is
    bridged by a straight line, so that the gain goes on being read at the LOS's own delay. An arrival that is early
    in a single run is dropped.
    """
    delay = arrivals.copy()
    early = np.fmax(delay[:-2], delay[2:]) - np.fmin(delay[:-2], delay[2:]) < resolution
    early &= delay[1:-1] < np.minimum(delay[:-2], delay[2:]) - 1.5 * resolution
    lone = early.sum(axis=0) <= max(1, len(delay) // 50)
    delay[1:-1][early & lone] = np.nan
    held = np.zeros(delay.shape, bool)
    smooth = np.all(np.abs(np.diff(delay, axis=0)) < resolution, axis=0)
    for link in np.flatnonzero(~smooth & np.isfinite(delay).any(axis=0)):
        runs = np.flatnonzero(np.isfinite(delay[:, link]))
        runs = runs[_unblocked(delay[runs, link], runs, resolution)]
        delay[:, link] = np.interp(np.arange(len(delay)), runs, delay[runs, link])
        held[:, link] = ~(np.abs(arrivals[:, link] - delay[:, link]) < resolution)
    return delay, held


def _unblocked(found: FloatArray, runs: IntArray, resolution: float) -> BoolArray:
    kept, resume = np.ones(len(found), bool), 0
    lowest_after = np.minimum.accumulate(found[::-1])[::-1]
    for last in np.flatnonzero(np.diff(found) > resolution):
        if last < resume:
            continue
        earlier = max(0, last - 8)
        drift = np.median(np.diff(found[earlier : last + 1]) / np.diff(runs[earlier : last + 1])) if last > 3 else 0.0
        if drift <= 0 and lowest_after[last + 1] > found[last] + resolution:
            continue
        ahead = slice(last + 1, last + 4097)
        expected = found[last] + drift * (runs[ahead] - runs[last])
        back = np.flatnonzero(found[ahead] < np.maximum(expected, found[last]) + resolution)
        if len(back) and min(abs(found[ahead][back[0]] - at) for at in (expected[back[0]], found[last])) < resolution:
            resume = last + 1 + back[0]
            kept[last + 1 : resume] = False
    return kept


def per_snapshot(delay: FloatArray, edges: IntArray, snapshots: IntArray, resolution: float) -> FloatArray:
    """``delay[run, link]`` at the given snapshots: linear between the middles of the runs, but not across a jump."""
    middles = (edges[:-1] + edges[1:] - 1) / 2
    own = np.searchsorted(edges, snapshots, side="right") - 1
    other = own + np.where(snapshots > middles[own], 1, -1)
    other = np.clip(np.where((other < 0) | (other >= len(middles)), 2 * own - other, other), 0, len(middles) - 1)
    step = delay[other] - delay[own]
    part = (snapshots - middles[own]) / np.where(other == own, 1, middles[other] - middles[own])
    return delay[own] + np.where(np.abs(step) < resolution, step, 0) * part[:, None]
