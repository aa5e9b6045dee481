"""Snapshots that each have their own timing: how late each one is."""

import numpy as np

from chanproc.paths.axis import Axis, tone_axis

_OVERSAMPLING = 8


def advanced(h: np.ndarray, offsets: np.ndarray, lateness: np.ndarray) -> np.ndarray:
    """h[time, rx, tx, tone] with each snapshot moved earlier by its lateness, in s."""
    return h * np.exp(2j * np.pi * np.outer(lateness, offsets))[:, None, None]


def lateness_by_profile(h: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """How much later than the first each snapshot's power delay profile lies. It needs no phase, and no model."""
    axis = tone_axis(offsets)
    taper = np.hanning(len(axis) + 2)[1:-1, None]
    profiles = np.array([np.sum(np.abs(axis.correlate(_columns(one) * taper, 2)) ** 2, axis=1) for one in h])
    points = profiles.shape[1]
    lags = Axis(np.arange(points // 2 + 1) / axis.period, -1)
    spectra = np.fft.rfft(profiles, axis=1)
    reference = spectra[np.argmax(profiles.sum(1) > 0)]
    for _ in range(2):
        lateness = _peak(lags, (spectra * reference.conj()).T)
        reference = np.sum(spectra * lags.steering(-lateness).T, axis=0)
    return lateness - lateness[np.argmax(profiles.sum(1) > 0)]


def lateness_by_model(residual: np.ndarray, paths: np.ndarray, axis: Axis) -> np.ndarray:
    """One Gauss-Newton step in each snapshot's lateness, from both as [tone, snapshot, column]."""
    slope = paths * (-2j * np.pi * axis.values[:, None, None])
    energy = np.sum(np.abs(slope) ** 2, axis=(0, 2))
    return np.sum((slope.conj() * residual).real, axis=(0, 2)) / np.maximum(energy, 1e-9 * energy.max())


def _columns(snapshot: np.ndarray) -> np.ndarray:
    return np.nan_to_num(snapshot.reshape(-1, snapshot.shape[-1]).T)


def _peak(lags: Axis, spectra: np.ndarray) -> np.ndarray:
    """The shift at which each of the correlations with spectra[lag, column] is largest, within half a period."""
    shift = lags.grid(_OVERSAMPLING)[lags.correlate(spectra, _OVERSAMPLING).real.argmax(0)]
    turn = 2j * np.pi * lags.values[:, None]
    for _ in range(3):
        terms = spectra * np.exp(turn * shift)
        shift -= np.sum(turn * terms, axis=0).real / np.minimum(np.sum(turn**2 * terms, axis=0).real, -1e-300)
    return (shift + lags.period / 2) % lags.period - lags.period / 2
