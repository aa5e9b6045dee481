"""Three estimators of linear prediction coefficients, for many series at once.

All take ``samples[batch, series, sample]``. The series of one batch entry are realisations of one process and share
a fit; NaN marks a missing sample. Coefficients follow x(n) + sum_k a_k x(n - k) = e(n) (Bai 1995, eq. 4.7), and the
prediction error power is the mean of |e|^2.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# White noise of this relative power is assumed, so that a noiseless tone gives a solvable system.
_NOISE_SHARE = 1e-13
_BLOCK_ELEMENTS = 2**20


def modified_covariance(samples: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients [batch, order] and error power [batch] that minimise the forward and backward errors together.

    Solves sum_k C(j, k) a_k = -C(j, 0) (Bai 1995, eqs. 4.14 and 4.15) on the stretches that have no missing sample.
    """
    covariance = _covariance(samples, order)
    coefficients = -np.linalg.solve(covariance[:, 1:, 1:], covariance[:, 1:, :1])[..., 0]
    power = (covariance[:, 0, 0] + (covariance[:, 0, 1:] * coefficients).sum(-1)).real
    return coefficients, power


def modified_covariance_errors(samples: np.ndarray, max_order: int) -> np.ndarray:
    """Error powers [batch, max_order] of orders 1 to max_order, all measured on the samples that the highest predicts.

    The problems are then nested, and one Cholesky factor solves them all.
    """
    covariance = _covariance(samples, max_order)
    factor = np.linalg.cholesky(np.roll(covariance, (-1, -1), axis=(1, 2)))
    unexplained = np.abs(factor[:, -1, :0:-1]) ** 2
    return np.cumsum(unexplained, axis=-1)[:, ::-1]


def burg(samples: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Reflection coefficients and error powers, both [batch, order], by Burg's recursion."""
    whole = np.isfinite(samples)
    forward = backward = np.where(whole, samples, 0)
    power = _sum_of_products(forward, forward).real / whole.sum((1, 2))
    floor = _NOISE_SHARE * _sum_of_products(forward, forward).real
    reflections = np.empty((len(samples), order), complex)
    for step in range(order):
        whole = whole[..., 1:] & whole[..., :-1]
        forward, backward = forward[..., 1:] * whole, backward[..., :-1] * whole
        energy = (_sum_of_products(forward, forward) + _sum_of_products(backward, backward)).real
        reflections[:, step] = -2 * _sum_of_products(backward, forward) / (energy + floor)
        reflection = reflections[:, step, None, None]
        forward, backward = forward + reflection * backward, backward + reflection.conj() * forward
    return reflections, power[:, None] * np.cumprod(1 - np.abs(reflections) ** 2, axis=-1)


def yule_walker(samples: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Reflection coefficients and error powers, both [batch, order], from the biased autocorrelation (Levinson)."""
    joined, present = _joined(samples, order)
    correlation = _lag_products(joined, order) / present.sum(-1, keepdims=True)
    power = correlation[:, 0].real * (1 + _NOISE_SHARE)
    polynomial = np.ones((len(samples), 1), complex)
    reflections, powers = np.empty((len(samples), order), complex), np.empty((len(samples), order))
    for step in range(order):
        reflections[:, step] = -(polynomial * correlation[:, step + 1 : 0 : -1]).sum(-1) / power
        polynomial = _step_up(polynomial, reflections[:, step])
        powers[:, step] = power = power * (1 - np.abs(reflections[:, step]) ** 2)
    return reflections, powers


def from_reflections(reflections: np.ndarray) -> np.ndarray:
    """Prediction coefficients [batch, order] of the lattice with these reflection coefficients."""
    polynomial = np.ones((len(reflections), 1), complex)
    for reflection in reflections.T:
        polynomial = _step_up(polynomial, reflection)
    return polynomial[:, 1:]


def _step_up(polynomial: np.ndarray, reflection: np.ndarray) -> np.ndarray:
    longer = np.concatenate([polynomial, np.zeros((len(polynomial), 1))], axis=1)
    return longer + reflection[:, None] * longer[:, ::-1].conj()


def _sum_of_products(conjugated: np.ndarray, plain: np.ndarray) -> np.ndarray:
    return np.vecdot(conjugated, plain).sum(-1)


def _joined(samples: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The series end to end with `order` zeros around each and for what is missing; and where samples are."""
    batch, series, length = samples.shape
    joined = np.full((batch, series * (length + order) + order), np.nan, complex)
    joined[:, order:].reshape(batch, series, -1)[..., :length] = samples
    present = np.isfinite(joined)
    joined[~present] = 0
    return joined, present


def _lag_products(joined: np.ndarray, order: int) -> np.ndarray:
    """sum_n x(n + lag) conj(x(n)) for lags 0 to order; the trailing zeros make all sums equally long."""
    shifted = sliding_window_view(joined, joined.shape[-1] - order, axis=-1)
    return np.vecdot(shifted[:, :1], shifted)


def _covariance(samples: np.ndarray, order: int) -> np.ndarray:
    """C[batch, j, k], the mean of conj(x(n - j)) x(n - k) and of its time-reversed twin.

    Over all stretches of order + 1 samples the sum is a Toeplitz matrix of lag products. Usually few stretches reach
    past an end or into a gap, and taking those away is far cheaper than adding up the whole ones.
    """
    joined, present = _joined(samples, order)
    running = np.cumsum(present, axis=-1, dtype=np.int32)
    held = running[:, order:] - running[:, :-order] + present[:, :-order]
    whole = held > order
    broken = (held > 0) & ~whole
    if np.count_nonzero(whole) <= 2 * np.count_nonzero(broken):
        forward = _stretch_products(joined, whole, order)
    else:
        lags = np.subtract.outer(np.arange(order + 1), np.arange(order + 1))
        products = _lag_products(joined, order)[:, np.abs(lags)]
        forward = np.where(lags >= 0, products, products.conj()) - _stretch_products(joined, broken, order)
    covariance = (forward + forward[:, ::-1, ::-1].conj()) / (2 * whole.sum(-1))[:, None, None]
    mean_power = np.vecdot(joined, joined).real / running[:, -1]
    return covariance + (_NOISE_SHARE * (order + 1) * mean_power)[:, None, None] * np.eye(order + 1)


def _stretch_products(joined: np.ndarray, chosen: np.ndarray, order: int) -> np.ndarray:
    """The sum of conj(x(n - j)) x(n - k) over the chosen stretches, in blocks of bounded size."""
    starts = np.flatnonzero(chosen.any(axis=0))
    block = max(1, _BLOCK_ELEMENTS // (len(joined) * (order + 1)))
    total = np.zeros((len(joined), order + 1, order + 1), complex)
    for first in range(0, len(starts), block):
        rows = starts[first : first + block]
        stretches = np.take(joined, rows[:, None] + np.arange(order, -1, -1), axis=1) * chosen[:, rows, None]
        total += stretches.conj().swapaxes(1, 2) @ stretches
    return total
