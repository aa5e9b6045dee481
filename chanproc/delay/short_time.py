"""Short-time Doppler spectra of a recording that arrives a block at a time."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from chanproc.channel import ComplexArray, FloatArray


def hann(length: int) -> FloatArray:
    """A Hann taper without zeros at its ends."""
    return np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2


def doppler_transform(frames: ComplexArray, steps: FloatArray | None = None) -> ComplexArray:
    """X(k) = sum_n w_n x_n exp(-j 2 pi k t_n / M) of ``frames[frame, series, M]``, at ``fftshift(fftfreq(M))``.

    `steps` [frame, M] holds the times t_n in snapshot intervals, where they are uneven. Missing samples count as
    the frame's mean, which is transformed apart, or else a static path would leak to every shift.
    |X|^2 sums over k to the mean power. A series is NaN in a frame that lacks more than a quarter of it.
    """
    length = frames.shape[-1]
    taper, present = hann(length), np.isfinite(frames)
    weight = present @ taper**2
    scale = np.where(weight >= 0.75 * np.sum(taper**2), 1 / np.sqrt(length * np.maximum(weight, 1e-9)), np.nan)
    since = np.arange(length, dtype=float)[None] if steps is None else steps - steps[:, :1]
    uneven = np.flatnonzero(np.abs(since - np.arange(length)).max(axis=1) > 0.05)
    if present.all() and not len(uneven):
        return np.fft.fftshift(np.fft.fft(frames * taper), axes=-1) * scale[..., None]
    tapered = np.where(present, frames, 0) * taper
    steady = (tapered.sum(axis=-1) / np.maximum(present @ taper, 1e-9))[..., None]
    tapered -= steady * present * taper
    spectra = np.fft.fftshift(np.fft.fft(tapered), axes=-1)
    for frame in uneven:
        turn = -2j * np.pi * since[frame] / length
        kernel = np.vander(np.exp(turn), length, increasing=True)
        spectra[frame] = (tapered[frame] * np.exp(-turn * (length // 2))) @ kernel
    line = np.fft.fftshift(np.fft.fft(taper)) / np.sqrt(length * np.sum(taper**2))
    return spectra * scale[..., None] + steady * line


class ShortTime:
    """Cuts consecutive blocks into frames of `length` snapshots, `hop` apart, and transforms them.

    `steps` holds the times of all snapshots in snapshot intervals, or is None for even ones.
    """

    def __init__(self, length: int, hop: int, steps: FloatArray | None = None) -> None:
        self.length, self.hop, self._steps = length, hop, steps
        self._held: NDArray | None = None
        self._seen = 0
        self._next = 0

    def push(self, block: ComplexArray) -> ComplexArray:
        """The transforms [frame, series, Doppler] of the frames that ``block[snapshot, series]`` completes."""
        self._seen += len(block)
        held = block if self._held is None else np.concatenate([self._held, block])
        held = held[max(0, self._next - (self._seen - len(held))) :]
        if len(held) < self.length:
            self._held = held
            return np.empty((0, block.shape[1], self.length), complex)
        frames = sliding_window_view(held, self.length, axis=0)[:: self.hop]
        starts = self._next + self.hop * np.arange(len(frames))
        self._next += self.hop * len(frames)
        self._held = held[self.hop * len(frames) :].copy()
        steps = None if self._steps is None else self._steps[starts[:, None] + np.arange(self.length)]
        return doppler_transform(frames, steps)


def evenly_chosen(count: int, most: int) -> NDArray[np.int64]:
    """At most `most` of the indices below `count`, evenly spread."""
    return np.arange(count) if count <= most else ((np.arange(most) + 0.5) * count / most).astype(np.int64)
