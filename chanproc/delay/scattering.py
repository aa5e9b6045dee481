"""The scattering function: power over delay and Doppler shift (Bello 1963)."""

from dataclasses import dataclass

import numpy as np

from chanproc.channel import ComplexArray, FloatArray
from chanproc.delay.impulse import squared, taper_band
from chanproc.delay.profile import transform_size
from chanproc.delay.short_time import doppler_transform, evenly_chosen, hann
from chanproc.errors import NotEstimable

MOST_BINS = 128
_FEWEST_SNAPSHOTS = 8
_MOST_SAMPLES = 2**17


@dataclass(frozen=True)
class ScatteringFunction:
    """``power[Doppler, delay]``, in which a path peaks at its squared gain, and its axes in Hz and s."""

    power: FloatArray
    dopplers: FloatArray
    delays: FloatArray


def scattering_function(
    h: ComplexArray, spacing: float, times: FloatArray, delay_span: tuple[float, float]
) -> ScatteringFunction:
    """S(nu, tau) = mean |sum_n sum_k v_n w_k H(t_n, f_k) exp(j 2 pi (f_k tau - nu t_n))|^2 over `delay_span`.

    The mean is over half-overlapping frames of at most MOST_BINS snapshots and over the links of
    ``h[snapshot, ..., tone]``; of a large window, an even choice of both. More than MOST_BINS delays are pooled by
    their maxima.
    """
    if len(h) < _FEWEST_SNAPSHOTS:
        raise NotEstimable(f"fewer than {_FEWEST_SNAPSHOTS} snapshots")
    length, tones = min(len(h), MOST_BINS), h.shape[-1]
    links = h.reshape(len(h), -1, tones)
    live = np.flatnonzero(np.isfinite(links).any(axis=(0, 2)))
    most = max(1, _MOST_SAMPLES // (length * tones))
    live = live[evenly_chosen(len(live), most)]
    starts = np.arange(0, len(h) - length + 1, length // 2)
    starts = starts[evenly_chosen(len(starts), max(4, most // max(1, len(live))))]
    snapshots = starts[:, None] + np.arange(length)
    tapered = taper_band(links[snapshots[..., None], live], 48.0)
    size, interval = transform_size(tones), float(np.median(np.diff(times)))
    first, last = (round(delay * spacing * size) for delay in delay_span)
    bins = np.arange(first, min(last + 1, first + size))
    taps = np.fft.ifft(tapered.values, size, norm="forward")[..., bins % size]
    taps[~tapered.usable] = np.nan
    series = taps.reshape(len(starts), length, -1).swapaxes(1, 2)
    power = squared(doppler_transform(series, times[snapshots] / interval)).reshape(-1, len(bins), length)
    power = power[np.isfinite(power[:, 0, 0])]
    if not len(power):
        raise NotEstimable("too many snapshots are missing")
    taper = hann(length)
    runs = np.arange(0, len(bins), -(-len(bins) // MOST_BINS))
    pooled = np.maximum.reduceat(power.mean(axis=0), runs).T * length * np.sum(taper**2) / taper.sum() ** 2
    delays = np.add.reduceat(bins, runs) / np.diff(runs, append=len(bins)) / (size * spacing)
    return ScatteringFunction(pooled, np.fft.fftshift(np.fft.fftfreq(length, interval)), delays)
