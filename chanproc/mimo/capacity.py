"""Eigenvalues and capacities of channel matrices ``h[..., rx, tx]`` (Wyne 2009, 2.1.3).

Capacities are in bit/s/Hz. `snr` is a power ratio: the mean SNR at a receive port if the matrices have a mean squared
magnitude of 1.
"""

import numpy as np


def eigenvalues(h: np.ndarray) -> np.ndarray:
    """The squared singular values [..., mode], largest first."""
    return np.maximum(np.linalg.eigvalsh(_gram(h))[..., ::-1], 0)


def equal_power_capacity(h: np.ndarray, snr: float) -> np.ndarray:
    """C = log2 det(I + snr / N_tx H H^H), for a transmitter that does not know the channel (eq. 2.3)."""
    factor = np.linalg.cholesky(np.eye(min(h.shape[-2:])) + snr / h.shape[-1] * _gram(h))
    return 2 * np.log2(np.diagonal(factor, axis1=-2, axis2=-1).real).sum(-1)


def water_filling_capacity(gains: np.ndarray, snr: float) -> np.ndarray:
    """C = sum_k log2(1 + p_k gain_k) with p_k = max(level - 1 / gain_k, 0) adding up to `snr` (eq. 2.2).

    `gains` are `eigenvalues`. Every matrix gets the same total power.
    """
    floors = 1 / np.maximum(gains, 1e-150)
    level = np.min((snr + np.cumsum(floors, axis=-1)) / np.arange(1, gains.shape[-1] + 1), axis=-1, keepdims=True)
    return np.log2(np.maximum(level * gains, 1)).sum(-1)


def outage_capacity(capacities: np.ndarray, probability: float) -> float:
    """The capacity that this share of the realisations falls short of; NaN if they are too few to hold one such."""
    return float(np.quantile(capacities, probability)) if len(capacities) * probability >= 1 else np.nan


def _gram(h: np.ndarray) -> np.ndarray:
    """The smaller of H H^H and H^H H."""
    adjoint = h.conj().swapaxes(-1, -2)
    return h @ adjoint if h.shape[-2] <= h.shape[-1] else adjoint @ h
