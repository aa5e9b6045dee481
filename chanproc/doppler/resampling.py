"""Snapshots at uneven times, or with some lost, brought onto an even grid.

Plain interpolation dulls the high shifts and colours the noise. Here each grid point takes its nearest snapshot, and a
Wiener filter built from the record's own spectrum moves only the signal in it to the grid time. The noise stays white.
The same filter fills a short gap. A gap that it cannot fill well is kept, as NaN.
"""

from dataclasses import dataclass

import numpy as np

from chanproc.doppler.periodogram import FEWEST_SNAPSHOTS, periodogram
from chanproc.errors import NotEstimable

_ALWAYS_FILLED = 2.5  # steps up to this many intervals
_NEVER_FILLED = 16.5
_FILLING_ERROR = 0.02  # of the power, for the steps between those
_ON_GRID = 0.01  # of an interval
_NEIGHBOURS = 12
_LAGS, _STEPS_PER_LAG = 64, 512


@dataclass(frozen=True)
class _Grid:
    """Times in intervals, with each pause that is too long to fill cut down to one empty slot."""

    position: np.ndarray  # [snapshot]
    run: np.ndarray  # [snapshot], counting the pauses before it
    nearest: np.ndarray  # [slot], a snapshot
    offset: np.ndarray  # [slot], its distance from that snapshot
    step: np.ndarray  # [slot], the length of the step that it lies in; infinite in a pause

    @property
    def filled(self) -> np.ndarray:
        return np.abs(self.offset) <= 0.5


def typical_interval(times: np.ndarray) -> float:
    """The sounder's own step in s if the times keep to one, however many snapshots are lost; else the mean step."""
    steps = np.diff(times)
    if len(times) < FEWEST_SNAPSHOTS:
        raise NotEstimable(f"fewer than {FEWEST_SNAPSHOTS} snapshots")
    if np.ptp(steps) < 1e-6 * steps[0]:
        return float(steps.mean())
    if (median := np.median(steps)) <= 0:
        raise NotEstimable("most time stamps do not advance")
    steps = steps[steps < 4.5 * median]
    short = np.quantile(steps, 0.1)
    multiples = steps / np.median(steps[steps <= 1.4 * short]) if short > 0 else steps / median
    if np.mean(np.abs(multiples - np.maximum(np.round(multiples), 1)) < 0.15) >= 0.9:
        return float(steps.sum() / np.round(multiples).sum())
    return float(steps.mean())


def on_even_grid(samples: np.ndarray, times: np.ndarray, interval: float) -> tuple[np.ndarray, float]:
    """Finite ``samples[link, series, snapshot]`` at steps of `interval`, and the share of them that was filled in."""
    grid = _grid((times - times[0]) / interval)
    pause = np.isinf(grid.step) & ~grid.filled
    slots = np.flatnonzero((np.abs(grid.offset) > _ON_GRID) & ~pause)
    if not len(slots) and len(grid.offset) == len(times):
        return samples, 0.0
    even = samples[..., grid.nearest] * grid.filled
    even[..., pause] = np.nan
    if not len(slots):
        return even, 0.0
    for _ in range(3):  # gaps and jitter blur the first spectrum
        neighbours, weights, error = _wiener_weights(grid, slots, *_signal_and_noise(even))
        even[..., slots] = _combine(samples, neighbours, weights)
    too_long = ~grid.filled[slots] & (grid.step[slots] > _ALWAYS_FILLED) & (error > _FILLING_ERROR)
    even[..., slots[too_long]] = np.nan
    return even, float(np.mean(~grid.filled[np.isfinite(even[0, 0])]))


def _grid(position: np.ndarray) -> _Grid:
    pauses = np.diff(position) > _NEVER_FILLED
    run = np.concatenate([[0], np.cumsum(pauses)])
    position = position - position[np.flatnonzero(np.concatenate([[True], pauses]))][run]
    lengths = np.ceil(position[:-1][pauses] - 0.5) + 2
    position = position + np.concatenate([[0], np.cumsum(lengths)])[run]
    slots = np.arange(np.ceil(position[-1] - 0.5) + 1)
    after = np.clip(np.searchsorted(position, slots), 1, len(position) - 1)
    nearest = after - (slots - position[after - 1] <= position[after] - slots)
    step = np.where(pauses, np.inf, np.diff(position))[after - 1]
    return _Grid(position, run, nearest, slots - position[nearest], step)


def _signal_and_noise(even: np.ndarray) -> tuple[np.ndarray, float]:
    """The signal's correlation from lag 0 in fine steps, and the noise power, for a total power of 1."""
    spectrum = np.fft.ifftshift(periodogram(even).power.mean(0))
    products = np.fft.ifft(spectrum)[: min(_LAGS, len(spectrum) // 2)]
    turn = np.pi * np.arange(len(products)) / _LAGS
    bohman_window = (1 - turn / np.pi) * np.cos(turn) + np.sin(turn) / np.pi
    smooth = np.fft.hfft(products / products[0].real * bohman_window, 2 * _LAGS)
    noise = max(float(np.quantile(smooth, 0.1)), 1e-5)
    padded = np.zeros(2 * _LAGS * _STEPS_PER_LAG)
    padded[np.arange(-_LAGS, _LAGS)] = np.fft.fftshift(np.maximum(smooth - noise, 0))
    return np.fft.ihfft(padded) * _STEPS_PER_LAG, noise


def _wiener_weights(
    grid: _Grid, slots: np.ndarray, signal: np.ndarray, noise: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Snapshots and their weights as [slot, neighbour], and the expected squared error of the signal at each slot."""

    def correlation(lags: np.ndarray) -> np.ndarray:
        steps = np.minimum(np.abs(lags) * _STEPS_PER_LAG, len(signal) - 2)
        whole = steps.astype(int)
        values = signal[whole] + (steps - whole) * (signal[whole + 1] - signal[whole])
        return np.where(lags < 0, values.conj(), values)

    count = min(_NEIGHBOURS, len(grid.position))
    first = np.clip(np.searchsorted(grid.position, slots) - count // 2, 0, len(grid.position) - count)
    neighbours, nearest = first[:, None] + np.arange(count), grid.nearest[slots, None]
    weights, error = np.empty(neighbours.shape, complex), np.empty(len(slots))
    for rows in np.array_split(np.arange(len(slots)), 1 + len(slots) // 2000):
        at, same_run = grid.position[neighbours[rows]], grid.run[neighbours[rows]] == grid.run[nearest[rows]]
        among = correlation(at[:, None, :] - at[:, :, None]) * same_run[:, None, :] * same_run[:, :, None]
        wanted = correlation(slots[rows, None] - at) * same_run
        taken = (neighbours[rows] == nearest[rows]) & grid.filled[slots[rows], None]
        lacking = wanted - (among @ taken[..., None])[..., 0]
        correction = np.linalg.solve(among + noise * np.eye(count), lacking[..., None])[..., 0]
        weights[rows], error[rows] = taken + correction, signal[0].real - np.vecdot(wanted, correction).real
    return neighbours, weights, error


def _combine(samples: np.ndarray, neighbours: np.ndarray, weights: np.ndarray) -> np.ndarray:
    by_time = np.ascontiguousarray(samples.reshape(-1, samples.shape[-1]).T)
    combined = np.empty((len(weights), by_time.shape[1]), complex)
    for rows in np.array_split(np.arange(len(weights)), 1 + combined.size // 2**14):
        combined[rows] = (weights[rows, None, :] @ by_time[neighbours[rows]])[:, 0]
    return combined.T.reshape(*samples.shape[:-1], -1)
