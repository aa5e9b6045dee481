"""From tones to delays without leakage: the taper, the filling of missing tones, and the transform."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from chanproc.channel import BoolArray, Channel, ComplexArray, FloatArray
from chanproc.errors import NotEstimable

FEWEST_TONES = 8
_MOST_FILLED = 3000
_FILL_ROUNDS = 8


def squared(values: NDArray) -> NDArray:
    """|values|^2."""
    return values.real**2 + values.imag**2


def fft_size(least: int) -> int:
    """The smallest of 2^k, 3 * 2^k and 5 * 2^k, all even, that is at least `least`."""
    return min(factor << max(1, (-(-least // factor) - 1).bit_length()) for factor in (1, 3, 5))


@cache
def kaiser_taper(count: int, side_lobe_db: float) -> FloatArray:
    """Kaiser weights that sum to 1, with side lobes `side_lobe_db` under the peak (Kaiser and Schafer 1980, eq. 6)."""
    excess = max(side_lobe_db - 13.26, 0.0)
    beta = 0.76609 * excess**0.4 + 0.09834 * excess if side_lobe_db <= 60 else 0.12438 * (side_lobe_db + 6.3)
    taper = np.i0(beta * np.sqrt(1 - ((2 * np.arange(count) + 1) / count - 1) ** 2))
    taper /= taper.sum()
    taper.flags.writeable = False
    return taper


@dataclass(frozen=True)
class Tapered:
    """Transfer functions times a taper, over the band that was measured and with its gaps filled."""

    values: ComplexArray
    """[..., tone]; zero where a sweep is not usable."""
    usable: BoolArray
    """[...]: the sweep has a signal, on more than half of the band's tones."""
    taper: FloatArray
    band: slice
    """Which of the given tones `values` covers."""
    noise_gain: float
    """The level in the power profile of white noise that has unit power on each measured tone."""

    def power(self, size: int, block: slice = slice(None)) -> FloatArray:
        """|sum_k w_k H_k exp(j 2 pi k n / size)|^2 as [..., n], for a block of the first axis.

        A path peaks at its squared gain.
        """
        return squared(np.fft.ifft(self.values[block], size, norm="forward"))

    @property
    def lobe(self) -> float:
        """The noise bandwidth of the taper, as a share of the delay axis: delays this far apart vary independently."""
        return float(np.sum(self.taper**2))


def taper_band(h: ComplexArray, side_lobe_db: float) -> Tapered:
    """Taper ``h[..., tone]``, whose tones are evenly spaced and NaN where missing."""
    present = np.isfinite(h)
    measured = present.reshape(-1, h.shape[-1]).any(axis=0)
    tones = np.flatnonzero(measured)
    if len(tones) < FEWEST_TONES:
        raise NotEstimable(f"fewer than {FEWEST_TONES} tones" if len(tones) else "no signal")
    band = slice(tones[0], tones[-1] + 1)
    h, present = h[..., band], present[..., band]
    count = h.shape[-1]
    if count - len(tones) > min(_MOST_FILLED, (count - 1) // 2):
        raise NotEstimable(f"{count - len(tones)} of the band's {count} tones are missing; choose a band without gaps")
    taper = kaiser_taper(count, side_lobe_db)
    values = np.multiply(h, taper, order="C", dtype=complex)
    complete = present.all()
    if not complete:
        values[~present] = 0
    usable = values.any(axis=-1) & (count - present.sum(axis=-1) <= min(_MOST_FILLED, (count - 1) // 2))
    noise_gain = float(np.sum(taper**2))
    if not complete and usable.any():
        values[~usable] = 0
        values[usable] = _filled(values[usable], present[usable])
        noise_gain = float(present[usable].mean(axis=0) @ taper**2)
    return Tapered(values, usable, taper, band, noise_gain)


def _filled(values: ComplexArray, present: BoolArray) -> ComplexArray:
    """Give the gaps of ``values[sweep, tone]`` the values that minimise sum |h(tau)|^2 / P(tau).

    P is the mean power profile of the sweeps as filled so far, so power stays at the delays that already hold it.
    A gap left at zero would spread each path over the whole delay axis.
    """
    if present.all():
        return values
    groups: dict[bytes, list[int]] = {}
    for sweep in np.flatnonzero(~present.all(axis=1)).tolist():
        groups.setdefault(present[sweep].tobytes(), []).append(sweep)
    scale = np.sqrt(squared(values).sum(axis=1, keepdims=True))
    values = values / scale
    size = fft_size(2 * values.shape[1])
    sample = np.unique(np.linspace(0, len(values) - 1, 64).astype(int))
    in_sample = [both for group in groups.values() if (both := np.intersect1d(group, sample).tolist())]
    for round_ in range(_FILL_ROUNDS):
        profile = squared(np.fft.ifft(values[sample], size)).mean(axis=0)
        profile = np.sum([np.roll(profile, shift) for shift in range(-2, 3)], axis=0)
        weight = 1 / (profile + np.quantile(profile, 0.25) + 1e-9 * profile.max())
        precision = np.fft.fft(weight) / size
        for rows in in_sample if round_ < _FILL_ROUNDS - 1 else groups.values():
            gaps = np.flatnonzero(~present[rows[0]])
            slope = np.fft.fft(np.fft.ifft(values[rows], size) * weight)[:, gaps]
            values[np.array(rows)[:, None], gaps] -= np.linalg.solve(precision[gaps[:, None] - gaps], slope.T).T
    return values * scale


def peak_offset(power: FloatArray, index: NDArray) -> FloatArray:
    """How far the peak lies from ``power[..., index]``, in samples, by a parabola through the logs."""
    around = (index[..., None] + np.arange(-1, 2)) % power.shape[-1]
    levels = np.log(np.maximum(np.take_along_axis(power, around, axis=-1), np.finfo(float).tiny))
    before, at, after = np.moveaxis(levels, -1, 0)
    return np.clip(0.5 * (after - before) / np.maximum(2 * at - before - after, 1e-12), -0.5, 0.5)


def timing_offsets(power: FloatArray, reference: FloatArray | None = None) -> FloatArray:
    """How much later than `reference` each circular profile of ``power[snapshot, delay]`` lies, as a share of the axis.

    The reference defaults to the strongest snapshot.
    """
    if reference is None:
        reference = power[power.sum(axis=1).argmax()]
    size = 4 * power.shape[1]
    match = np.fft.irfft(np.fft.rfft(power) * np.fft.rfft(reference).conj(), size)
    best = match.argmax(axis=1)
    return ((best + peak_offset(match, best)) / size + 0.5) % 1 - 0.5


def advanced(h: ComplexArray, offsets: FloatArray) -> ComplexArray:
    """``h[snapshot, ..., tone]`` with each snapshot moved earlier by its offset, a share of the delay axis."""
    ramp = np.exp(2j * np.pi * np.outer(offsets, np.arange(h.shape[-1]) - h.shape[-1] // 2))
    return h * ramp.reshape(len(h), *[1] * (h.ndim - 2), -1)


def delay_obstacle(channel: Channel) -> str | None:
    """Why a recording cannot be resolved in delay; None if it can."""
    if channel.shape[-1] == 1:
        return "a single tone resolves no delays"
    if not channel.has_phase:
        return "magnitudes alone resolve no delays"
    if channel.shape[-1] < FEWEST_TONES:
        return f"fewer than {FEWEST_TONES} tones"
    return None if channel.spacing else "the tones are not evenly spaced; choose an even part with band_hz"
