"""The multipath component distance (MCD; Wyne 2009, equations 4.3 to 4.5), as a Euclidean space."""

from dataclasses import dataclass, fields

import numpy as np

from chanproc.antennas.directions import unit_vector
from chanproc.clusters.spreads import rms_spread


@dataclass(frozen=True)
class PathList:
    """Paths, or the centres of clusters: delay (s), linear power, and azimuth and elevation at each end (rad).

    Every field is [path]. What was not seen is NaN.
    """

    delay: np.ndarray
    power: np.ndarray
    aoa: np.ndarray
    eoa: np.ndarray
    aod: np.ndarray
    eod: np.ndarray

    @classmethod
    def of(cls, power: np.ndarray, **seen: np.ndarray) -> "PathList":
        """A list from those of the fields that are known."""
        unseen = {field.name: np.full(len(power), np.nan) for field in fields(cls)}
        return cls(**unseen | {name: np.asarray(values, float) for name, values in {"power": power, **seen}.items()})

    def __len__(self) -> int:
        return len(self.power)

    def __getitem__(self, chosen: np.ndarray | slice) -> "PathList":
        return PathList(**{name: values[chosen] for name, values in vars(self).items()})

    @property
    def ends(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Azimuth and elevation at the ends that saw either. One that no path has is 0."""
        ends = [(self.aoa, self.eoa), (self.aod, self.eod)]
        return [(_zero_if_unseen(az), _zero_if_unseen(el)) for az, el in ends if not np.isnan([az, el]).all()]

    @property
    def complete(self) -> np.ndarray:
        """Which paths have a power, and every parameter that any path has; none, if there is no parameter."""
        known = np.isfinite([self.delay, self.aoa, self.eoa, self.aod, self.eod])
        return known[known.any(1)].all(0) & known.any(0) & np.isfinite(self.power) & (self.power > 0)


def _zero_if_unseen(values: np.ndarray) -> np.ndarray:
    return np.zeros(len(values)) if np.isnan(values).all() else values


def delay_factor(paths: PathList, weight: float, min_span: float = 0.0) -> float:
    """The MCD of one second of delay: weight * rms delay spread / span^2, for the span from first to last path.

    As published, this stretches any span over the same distance, so that clusters which arrive together are cut up
    along their own small delay spread. The span therefore counts as at least `min_span` (s).

    Without angles there is nothing to weigh delay against. The spread is then taken as its upper limit, half of the
    span, so that one dominant path does not shrink all distances.
    """
    span = float(np.ptp(paths.delay)) if len(paths) else 0.0
    if not span > 0:
        return 0.0
    if not paths.ends:
        return weight / (2 * span)
    return weight * float(rms_spread(paths.delay, paths.power)) / max(span, min_span) ** 2


def coordinates(paths: PathList, factor: float) -> np.ndarray:
    """Points [path, axis] whose Euclidean distances are the MCD, given the MCD per second of delay.

    MCD^2 = |u_rx,i - u_rx,j|^2 / 4 + |u_tx,i - u_tx,j|^2 / 4 + (factor * (delay_i - delay_j))^2
    """
    return np.vstack([factor * _zero_if_unseen(paths.delay), *(unit_vector(*end) / 2 for end in paths.ends)]).T


@dataclass(frozen=True)
class Metric:
    """How delay counts in the MCD: by `delay_factor`, or with a fixed `delay_scale` (s) that counts as 1."""

    delay_weight: float = 5.0
    min_delay_span: float = 40e-9
    delay_scale: float | None = None

    def points(self, paths: PathList) -> np.ndarray:
        """The `coordinates` of complete paths, about their mean."""
        factor = (
            1 / self.delay_scale if self.delay_scale else delay_factor(paths, self.delay_weight, self.min_delay_span)
        )
        points = coordinates(paths, factor)
        return points - points.mean(0)


def distances(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """[point, other]."""
    difference = points[:, None] - others
    return np.sqrt(np.einsum("ijk,ijk->ij", difference, difference))


def member_powers(labels: np.ndarray, power: np.ndarray) -> np.ndarray:
    """[cluster, path]: a path's power in the row of its label (from 0), and zero in the others."""
    return (labels == np.arange(labels.max(initial=-1) + 1)[:, None]) * power


def centroids(points: np.ndarray, power: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The power-weighted mean of each cluster's points, [cluster, axis]."""
    weights = member_powers(labels, power)
    return weights @ points / weights.sum(1, keepdims=True)
