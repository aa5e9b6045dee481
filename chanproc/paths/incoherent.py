"""Snapshots that each have their own timing: how late each one is."""

import numpy as np

from chanproc.delay.impulse import timing_offsets
from chanproc.paths.axis import Axis, squared, tone_axis


def moved_earlier(h: np.ndarray, offsets: np.ndarray, lateness: np.ndarray) -> np.ndarray:
    """h[time, rx, tx, tone], on any tones, with each snapshot moved earlier by its lateness in s."""
    return h * np.exp(2j * np.pi * np.outer(lateness, offsets))[:, None, None]


def lateness_by_profile(h: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """How much later than the first each snapshot's power delay profile lies, in s. It needs no model."""
    axis = tone_axis(offsets)
    taper = np.hanning(len(axis) + 2)[1:-1, None]
    columns = (np.nan_to_num(snapshot.reshape(-1, len(axis)).T) * taper for snapshot in h)
    profiles = np.array([squared(axis.correlate(each, 2)) for each in columns])
    first = profiles[np.argmax(profiles.any(1))]
    return timing_offsets(profiles / (first.max() or 1), first / (first.max() or 1)) * axis.period


def lateness_by_model(residual: np.ndarray, paths: np.ndarray, axis: Axis) -> np.ndarray:
    """One Gauss-Newton step in each snapshot's lateness, in s, from both as [tone, snapshot, column]."""
    slope = paths * (-2j * np.pi * axis.values[:, None, None])
    energy = squared(slope).sum(0)
    lateness = np.sum((slope.conj() * residual).real, axis=(0, 2)) / np.maximum(energy, 1e-9 * energy.max())
    return lateness - lateness[0]
