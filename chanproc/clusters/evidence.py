"""How probable a partition of the paths is, if clusters are Gaussian and may have any size and width.

Delay and each angle are separate axes, so that nothing depends on how the MCD weighs them. On an axis, a cluster's
centre is uniform over a range R, and its variance is inverse gamma with the shape a and the scale b = a w^2. Its n
paths, whose squared deviations add up to S, then have the marginal likelihood

    b^a Gamma(a + m) / (R sqrt(n) (2 pi)^m Gamma(a) (b + S / 2)^(a + m)),  m = (n - 1) / 2.

The typical width w is shared by the clusters and averaged out. The prior of the partition is that of a mixture of K
clusters with uniform weights (Miller and Harrison 2018), and K is geometric.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammaln

from chanproc.clusters.distance import PathList

_RANGE = np.pi
"""Of the centres on each axis, in radians. Delays are mapped onto it."""
_SHAPE = 1.0
_ANGLE_WIDTHS = np.radians(np.geomspace(1.5, 12, 5))
_DELAY_WIDTHS = _RANGE * np.geomspace(1 / 400, 1 / 15, 5)
_LEAST_DELAY_SPAN = 40e-9
_COARSEST_GRID = _RANGE / 4
_LOG_ODDS_OF_ONE_MORE = np.log(0.25)


def _rounding_variance(values: np.ndarray) -> float:
    """Values on a grid coincide by rounding, which must not pass for a very narrow cluster."""
    steps = np.diff(np.unique(values))
    return min(steps.min(), _COARSEST_GRID) ** 2 / 6 if len(steps) < len(values) - 1 else 0.0


class Evidence:
    """Log-probabilities, up to a constant, of partitions of complete paths."""

    def __init__(self, paths: PathList, with_delay: bool) -> None:
        axes = [(angle, _ANGLE_WIDTHS) for angle in (paths.aoa, paths.eoa, paths.aod, paths.eod)]
        if with_delay:
            axes.append((paths.delay * _RANGE / max(np.ptp(paths.delay), _LEAST_DELAY_SPAN), _DELAY_WIDTHS))
        axes = [(values, widths) for values, widths in axes if np.ptp(values) > 0]
        self._phasors = np.exp(1j * np.reshape([values for values, _ in axes], (-1, len(paths)))).T
        self._scale = _SHAPE * np.reshape([widths for _, widths in axes], (-1, len(_ANGLE_WIDTHS))) ** 2
        self._rounding = np.array([_rounding_variance(values) for values, _ in axes])

    def of(self, labels: np.ndarray) -> float:
        """For labels from 0."""
        sizes, sums = self._clusters(labels)
        return float(self._total(self._terms(sizes, sums).sum(0), gammaln(sizes + 1).sum(), len(sizes)))

    def merged(self, labels: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
        """Ever coarser partitions and their evidence, each from the most probable merger of two clusters."""
        sizes, sums = self._clusters(labels)
        while len(sizes) > 1:
            first, second = np.nonzero(np.tri(len(sizes), k=-1, dtype=bool).T)
            joint_sizes, joint_sums = sizes[first] + sizes[second], sums[first] + sums[second]
            terms, orders = self._terms(sizes, sums), gammaln(sizes + 1)
            evidence = self._total(
                terms.sum(0) - terms[first] - terms[second] + self._terms(joint_sizes, joint_sums),
                orders.sum() - orders[first] - orders[second] + gammaln(joint_sizes + 1),
                len(sizes) - 1,
            )
            best = evidence.argmax()
            labels = np.where(labels == second[best], first[best], labels - (labels > second[best]))
            sizes, sums = self._clusters(labels)
            yield float(evidence[best]), labels

    def _clusters(self, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sizes [cluster] and summed phasors [cluster, axis]."""
        return np.bincount(labels), (labels == np.arange(labels.max() + 1)[:, None]) @ self._phasors

    def _terms(self, sizes: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """[cluster, axis, width]: the log marginal likelihood, with S as for a wrapped normal distribution."""
        n = sizes[:, None]
        m = (n - 1) / 2
        half_scatter = m * self._rounding - n * np.log(np.maximum(np.abs(sums) / n, 0.05))
        constant = gammaln(_SHAPE + m) - gammaln(_SHAPE) - m * np.log(2 * np.pi) - np.log(_RANGE * np.sqrt(n))
        spread = (_SHAPE + m[..., None]) * np.log(self._scale + half_scatter[..., None])
        return constant[..., None] + _SHAPE * np.log(self._scale) - spread

    def _total(self, terms: np.ndarray, orders: np.ndarray, count: int) -> np.ndarray:
        """From the clusters' summed terms [..., axis, width] and their summed ln(size!)."""
        prior = gammaln(count + 1) + gammaln(count) - gammaln(len(self._phasors) + count) + orders
        return np.logaddexp.reduce(terms, axis=-1).sum(-1) + prior + count * _LOG_ODDS_OF_ONE_MORE
