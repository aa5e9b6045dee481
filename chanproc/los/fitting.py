"""Bounded least squares with the deviations of its parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from chanproc.channel import FloatArray


@dataclass(frozen=True)
class Fitted:
    """A fitted number and its standard deviation; NaN with a `note` if the data do not hold it."""

    value: float = np.nan
    std: float = np.nan
    note: str = ""


@dataclass(frozen=True)
class Solution:
    values: FloatArray
    residuals: FloatArray
    jacobian: FloatArray

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)

    def deviations(self, scores: FloatArray | None = None) -> FloatArray:
        """For independent residuals of one variance; or in the sandwich form, if S^T S is the gradient's covariance."""
        scale = np.maximum(np.linalg.norm(self.jacobian, axis=0), 1e-100)
        unit = self.jacobian / scale
        inverse = np.linalg.inv(unit.T @ unit + 1e-12 * np.eye(len(scale)))
        if scores is None:
            return np.sqrt(np.diag(inverse) * self.cost / max(1, len(unit) - len(scale))) / scale
        return np.linalg.norm(scores / scale @ inverse, axis=0) / scale


def solve(residuals: Callable[[FloatArray], FloatArray], parameters: Sequence[tuple[float, float, float]]) -> Solution:
    """Minimise the sum of squared residuals over parameters given as (least, start, greatest)."""
    from scipy.optimize import least_squares

    least, start, greatest = np.transpose(parameters)
    span = greatest - least
    inside = np.clip((start - least) / span, 1e-6, 1 - 1e-6)
    found = least_squares(lambda x: residuals(least + span * x), inside, bounds=(0, 1), ftol=1e-6, max_nfev=60)
    return Solution(least + span * found.x, found.fun, found.jac / span)


def gamma_residuals(observed: FloatArray, expected: FloatArray) -> FloatArray:
    """Deviance residuals of powers whose scatter is in proportion to their mean.

    Their least squares is the gamma likelihood, which finds the mean power; a fit in dB would lie below it.
    """
    ratio = np.maximum(observed / expected, 1e-12)
    return np.sign(ratio - 1) * np.sqrt(2 * np.maximum(ratio - 1 - np.log(ratio), 0))
