"""Density-based clustering, which needs no number of clusters (DBSCAN; Ester et al. 1996)."""

from dataclasses import dataclass

import numpy as np

from chanproc.clusters.distance import PathList, distances


@dataclass(frozen=True)
class Density:
    """DBSCAN in the multipath component distance.

    A path with at least `neighbours` paths within `radius`, itself included, is a core path. Core paths within the
    radius of each other share a cluster, and any other path joins its nearest core path within the radius. What DBSCAN
    calls noise is still power in the channel: those paths form small clusters among themselves, or stay alone.
    """

    radius: float = 0.18
    neighbours: int = 4

    def __call__(self, paths: PathList, points: np.ndarray) -> np.ndarray:
        """Labels from 0. Only the points count, not the powers."""
        core = np.array([np.count_nonzero(self._near(point, points)) >= self.neighbours for point in points])
        labels = np.full(len(points), -1)
        labels[core] = self._chains(points[core])
        for index in np.flatnonzero(~core):
            apart = distances(points[[index]], points[core])[0]
            if apart.min(initial=np.inf) <= self.radius:
                labels[index] = labels[core][apart.argmin()]
        left = labels < 0
        labels[left] = labels.max() + 1 + self._chains(points[left])
        return labels

    def _near(self, point: np.ndarray, points: np.ndarray) -> np.ndarray:
        return distances(point[None], points)[0] <= self.radius

    def _chains(self, points: np.ndarray) -> np.ndarray:
        """Labels of the groups that steps within the radius join. Memory stays linear in the number of paths."""
        labels = np.full(len(points), -1)
        while (labels < 0).any():
            label, frontier = labels.max() + 1, [labels.argmin()]
            labels[frontier] = label
            while frontier:
                reached = np.flatnonzero(self._near(points[frontier.pop()], points) & (labels < 0))
                labels[reached] = label
                frontier.extend(reached)
        return labels
