"""The noise floor of a power delay profile, and the level that noise alone does not reach."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from chanproc.channel import FloatArray

_SEGMENTS = 32
_FALSE_ALARM = 1e-4  # that noise crosses the threshold anywhere in one profile
_LEAST_MARGIN = 2.0


@dataclass(frozen=True)
class NoiseFloor:
    """For each profile, in its own units."""

    level: FloatArray
    threshold: FloatArray
    uncertainty: FloatArray
    """The standard deviation of `level`, over `level`."""


def noise_floor(power: FloatArray, snapshots: NDArray, lobe: float) -> NoiseFloor:
    """The mean of ``power[..., delay]`` over its quietest stretch, and over all others that are as quiet.

    A mean of L snapshots of noise is gamma distributed with shape L. Noise that repeats from snapshot to snapshot, as
    that of a calibration does, does not average out, so L is measured from the scatter of the floor and is at most
    `snapshots`. The threshold is that distribution's quantile, raised for the uncertainty of the floor itself, and at
    least 3 dB above the floor. `lobe` is the share of the axis that one independent value takes.
    """
    size = power.shape[-1]
    starts = np.unique(np.arange(_SEGMENTS) * size // _SEGMENTS)
    counts = np.diff(starts, append=size)
    span = int(np.clip(round(16 * lobe * len(starts)), max(1, len(starts) // 8), len(starts) // 4))
    first, second = (np.add.reduceat(values, starts, axis=-1) / counts for values in (power, power**2))
    stretches = np.mean([np.roll(first, -shift, axis=-1) for shift in range(span)], axis=0)
    looks = np.ones(power.shape[:-1])
    for _ in range(4):
        scatter = np.sqrt(lobe * len(starts) / span / looks)
        quietest = stretches <= stretches.min(axis=-1, keepdims=True) * np.exp(4 * np.minimum(scatter, 0.4))[..., None]
        quiet = np.any([np.roll(quietest, shift, axis=-1) for shift in range(span)], axis=0)
        own = scatter[..., None] * np.sqrt(span)  # of one segment; too much of it hides a raised one
        quiet &= (own > 0.8) | (first <= stretches.min(axis=-1, keepdims=True) * (1 + 8 * own))
        level, square = np.mean(first, axis=-1, where=quiet), np.mean(second, axis=-1, where=quiet)
        share = quiet.mean(axis=-1)
        measured = level**2 / np.maximum(square - level**2, 1e-9 * square + np.finfo(float).tiny)
        looks = np.clip(measured / (1 + 3 * np.sqrt(lobe / share)), 1, np.maximum(snapshots, 1))
    deviations = -NormalDist().inv_cdf(_FALSE_ALARM * lobe / 3)
    margin = (1 - 1 / (9 * looks) + deviations / (3 * np.sqrt(looks))) ** 3  # Wilson and Hilferty's quantile
    margin *= np.exp(np.minimum(margin * lobe / share / 2, 0.7))
    return NoiseFloor(level, level * np.maximum(margin, _LEAST_MARGIN), np.sqrt(lobe / share / looks))
