"""The baseline of `paths_speed`: SAGE as Fleury (1999) describes it, with a full residual and grid searches."""

import numpy as np

from chanproc.paths.synthesis import Paths

_NAMES = ("doppler", "aoa", "aod", "delay")  # in the order of the axes of H
_SEARCH_ORDER = (3, 1, 2, 0)


def textbook_sage(h, sounder, order, iterations=30):
    """Successive cancellation, then that many iterations of one expectation and four maximisations for each path."""
    steering = (
        lambda doppler: np.exp(2j * np.pi * np.outer(sounder.times, doppler)),
        lambda aoa: sounder.rx.response(aoa)[:, 0],
        lambda aod: sounder.tx.response(aod)[:, 0],
        lambda delay: np.exp(-2j * np.pi * np.outer(sounder.offsets, delay)),
    )
    rate, period = 1 / np.diff(sounder.times)[0], 1 / np.diff(sounder.offsets)[0]
    spans = ((-rate / 2, rate / 2), (-np.pi, np.pi), (-np.pi / 2, np.pi / 2), (0, period))
    grids = [np.linspace(*span, 4 * size, endpoint=False) for span, size in zip(spans, h.shape, strict=True)]
    tables = [function(grid).conj().T for function, grid in zip(steering, grids, strict=True)]
    residual, theta, gains = h.copy(), np.zeros((order, 4)), np.zeros(order, complex)
    for iteration in range(iterations + 1):
        for path in range(order):
            factors = [function(theta[path, [axis]])[:, 0] for axis, function in enumerate(steering)]
            known = set(range(4)) if iteration else set()
            if iteration:
                residual += _response(factors, gains[path])
            for axis in _SEARCH_ORDER:
                lines = _matched(residual, factors, known - {axis}, axis)
                theta[path, axis] = _maximum(lines, grids[axis], tables[axis], steering[axis])
                factors[axis] = steering[axis](theta[path, [axis]])[:, 0]
                known.add(axis)
            gains[path] = np.vdot(factors[axis], lines) / h.size
            residual -= _response(factors, gains[path])
    return Paths(gains[:, None, None], dict(zip(_NAMES, theta.T, strict=True)))


def _response(factors, gain):
    return np.einsum("t,r,s->trs", gain * factors[0], *factors[1:3])[..., None] * factors[3]


def _matched(x, factors, axes, kept):
    """x correlated along the given axes, as [kept axis, all that is left]."""
    for axis in sorted(axes, reverse=True):
        x = np.expand_dims(np.tensordot(x, factors[axis].conj(), (axis, 0)), axis)
    return np.moveaxis(x, kept, 0).reshape(x.shape[kept], -1)


def _maximum(lines, grid, table, steering):
    """The best point of the grid, then of three ever finer grids around it."""
    best, step = grid[np.argmax(np.sum(np.abs(table @ lines) ** 2, axis=1))], grid[1] - grid[0]
    for _ in range(3):
        step /= 8
        finer = best + step * np.arange(-8, 9)
        best = finer[np.argmax(np.sum(np.abs(steering(finer).conj().T @ lines) ** 2, axis=1))]
    return best
