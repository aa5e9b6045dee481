"""Fits every analytical model to an ensemble, and draws the capacities that each of them predicts."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from chanproc.errors import NotEstimable
from chanproc.mimo import models
from chanproc.mimo.capacity import equal_power_capacity

MODEL_NAMES = ("iid", "full", "kronecker", "weichselberger", "virtual")


@dataclass(frozen=True)
class Comparison:
    models: dict[str, models.CouplingModel | models.FullModel]
    capacities: dict[str, np.ndarray]
    """Of each draw, with equal power."""
    missing: dict[str, str]
    """Why a model could not be fitted."""


def compare_models(
    residual: np.ndarray, los: np.ndarray | None, snr: float, draws: int, lines: tuple[bool, bool] = (False, False)
) -> Comparison:
    """Models of ``residual[realisation, rx, tx]``, each with the matrix `los` added to its draws.

    The two together are to have unit power. `lines` says whether the receive and transmit arrays are uniform lines.
    """
    fitted: dict[str, models.CouplingModel | models.FullModel] = {"iid": models.fit_iid(residual)}
    missing = {}
    if len(residual) < max(residual.shape[1:]):
        missing = dict.fromkeys(MODEL_NAMES[1:], "fewer realisations than ports")
    else:
        fitted["weichselberger"] = weichselberger = models.fit_weichselberger(residual)
        fitted["kronecker"] = models.kronecker_of(weichselberger)
        fitted["virtual"] = models.fit_virtual(residual, *lines) if any(lines) else weichselberger
        try:
            fitted["full"] = models.fit_full(residual)
        except NotEstimable as reason:
            missing["full"] = str(reason)
    white = _white(draws, *residual.shape[1:])
    capacities = {name: equal_power_capacity(model.draw_equivalent(white, los), snr) for name, model in fitted.items()}
    return Comparison(fitted, capacities, missing)


@lru_cache(maxsize=1)
def _white(draws: int, rx: int, tx: int) -> np.ndarray:
    """Always the same Gaussian matrices. Each entry has exactly unit power, which takes most scatter out of a mean."""
    white = np.random.default_rng(0).normal(size=(draws, rx, tx, 2)).view(complex)[..., 0]
    white -= white.mean(axis=0)
    return white / white.std(axis=0)
