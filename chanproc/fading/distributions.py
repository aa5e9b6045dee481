"""Maximum-likelihood fits of amplitude distributions, and the choice among them.

>>> fits = fit_distributions(rank_amplitudes(np.abs(h)))
>>> k = fits["rice"].shapes[0]
"""

from collections.abc import Iterable

import numpy as np

from chanproc.fading.amplitudes import Amplitudes
from chanproc.fading.family import Fit, fit_family
from chanproc.fading.gamma_families import GENERALIZED_GAMMA, LOGNORMAL, NAKAGAMI, RAYLEIGH, WEIBULL
from chanproc.fading.rice import RICE
from chanproc.fading.twdp import TWDP

FAMILIES = {family.name: family for family in (RAYLEIGH, RICE, NAKAGAMI, WEIBULL, LOGNORMAL, GENERALIZED_GAMMA, TWDP)}
DEFAULT_FAMILIES = ("rayleigh", "rice", "nakagami", "weibull", "lognormal")


def fit_distributions(amplitudes: Amplitudes, names: Iterable[str] = DEFAULT_FAMILIES) -> dict[str, Fit]:
    """Fit each named family to every row."""
    return {name: fit_family(FAMILIES[name], amplitudes) for name in names}


def akaike(fits: Iterable[Fit], independent_share: np.ndarray | float = 1.0) -> np.ndarray:
    """AIC [row, family] = -2 s ln L + 2 (number of parameters).

    With s = 1 this is Wyne's (2009, paper III, eq. 5), which holds for independent samples. On correlated samples
    ln L counts the same evidence many times, and an idle parameter gains far more than its price of 2; s, the
    effective over the actual number of samples, undoes that.
    """
    return np.stack([2 * fit.parameter_count - 2 * independent_share * fit.log_likelihood for fit in fits], axis=-1)


def akaike_weights(aic: np.ndarray) -> np.ndarray:
    """exp(-AIC / 2), scaled to add up to 1 along the last axis."""
    relative = np.exp((aic.min(axis=-1, keepdims=True) - aic) / 2)
    return relative / relative.sum(axis=-1, keepdims=True)
