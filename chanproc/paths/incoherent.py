"""Snapshots that each have their own timing: whether they do, and how late each one is."""

import math

import numpy as np

from chanproc.channel import wrap_angle
from chanproc.delay.impulse import timing_offsets
from chanproc.paths.axis import Axis, squared, tone_axis
from chanproc.paths.dense import FEWEST_TONES

_MOST_SNAPSHOTS, _MOST_LINKS = 16, 8  # that are looked at
_ALIKE = 0.6  # squared correlation of two snapshots
_TIMING_JUMP = 0.15  # delay cells: more than one step of the grid
_PHASE_JUMP = 0.8  # rad; random phases give 1.6


def jitters(h: np.ndarray, offsets: np.ndarray, times: np.ndarray | None) -> bool:
    """Whether each snapshot of h is much like the one before, but for an erratic step in timing or phase.

    Motion gives steady steps, so it is their changes that count. Phases are judged only at evenly spaced `times`.
    """
    if len(h) < 4 or len(offsets) < FEWEST_TONES:
        return False
    links = h[:_MOST_SNAPSHOTS].reshape(min(len(h), _MOST_SNAPSHOTS), -1, len(offsets))
    links = np.nan_to_num(links[:, :: math.ceil(links.shape[1] / _MOST_LINKS)]).astype(complex)
    axis, energy = tone_axis(offsets), squared(links).sum(1)
    products = np.sum(links[1:] * links[:-1].conj(), axis=1).T
    shifts = axis.grid(8)[np.abs(axis.correlate(products, 8)).argmax(0)]
    matches = np.sum(axis.steering(shifts).conj() * products, axis=0)
    alike = np.abs(matches) ** 2 > _ALIKE * energy[1:] * energy[:-1]
    if (judged := alike[1:] & alike[:-1]).mean() < 0.5:
        return False
    if np.median(np.abs(np.diff(shifts))[judged]) * np.ptp(offsets) > _TIMING_JUMP:
        return True
    if times is None or np.ptp(steps := np.diff(times[: len(links)])) > 0.1 * steps.mean():
        return False
    return bool(np.median(np.abs(wrap_angle(np.diff(np.angle(matches))))[judged]) > _PHASE_JUMP)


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
