"""Following clusters from window to window along a route."""

from dataclasses import dataclass

import numpy as np

from chanproc.clusters.distance import PathList, coordinates, distances

_VELOCITY_GAIN = 0.3  # a centroid jumps when its paths fade, so one step is a poor guide to the next


@dataclass
class _Track:
    number: int
    window: int
    position: np.ndarray
    velocity: np.ndarray

    def predicted(self, window: int) -> np.ndarray:
        return self.position + (window - self.window) * self.velocity

    def move(self, window: int, position: np.ndarray) -> None:
        self.velocity = self.velocity + _VELOCITY_GAIN * (position - self.predicted(window)) / (window - self.window)
        self.window, self.position = window, position


def track_clusters(window: np.ndarray, centres: PathList, delay_gate: float, angle_gate: float, gap: int) -> np.ndarray:
    """A track number for each cluster, counted from 0 in the order of birth.

    `window` [cluster] numbers the windows along the route. Tracks are extrapolated at their smoothed velocity, and
    paired with the next window's clusters at the least total MCD. That MCD is scaled so that `delay_gate` (s) and
    `angle_gate` (rad) are equally far, and no pair is farther apart. A track dies when more than `gap` windows miss it.
    """
    gate = np.sin(angle_gate / 2)
    points = np.nan_to_num(coordinates(centres, gate / delay_gate))
    numbers = np.full(len(window), -1)
    alive: list[_Track] = []
    born = 0
    for now in np.unique(window):
        here = np.flatnonzero(window == now)
        alive = [track for track in alive if now - track.window <= gap + 1]
        for track, index in _pairs(alive, now, points[here], gate):
            track.move(now, points[here[index]])
            numbers[here[index]] = track.number
        for index in here[numbers[here] < 0]:
            alive.append(_Track(born, now, points[index], np.zeros(points.shape[1])))
            numbers[index] = born
            born += 1
    return numbers


def _pairs(tracks: list[_Track], window: int, points: np.ndarray, gate: float) -> list[tuple[_Track, int]]:
    if not tracks:
        return []
    from scipy.optimize import linear_sum_assignment

    apart = distances(np.array([track.predicted(window) for track in tracks]), points)
    pairs = zip(*linear_sum_assignment(np.minimum(apart, gate)), strict=True)
    return [(tracks[row], column) for row, column in pairs if apart[row, column] <= gate]
