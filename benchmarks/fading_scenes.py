"""Fading with a known distribution and correlation."""

import numpy as np


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def clarke(rng, rows, count, shift):
    """[row, sample]: unit power, with Clarke's spectrum up to `shift` cycles a sample."""
    size = 4 * count
    edges = np.fft.fftfreq(size) + np.array([[-0.5], [0.5]]) / size
    power = np.diff(np.arcsin(np.clip(edges / shift, -1, 1)), axis=0) / np.pi
    return np.fft.fft(np.sqrt(power) * gaussian(rng, rows, size))[:, :count]


def wideband(rng, rows, count, shift, taps, tones):
    """[row, sample, tone]: unit power, from equal taps that each fade as `clarke`."""
    gains = clarke(rng, rows * taps, count, shift).reshape(rows, taps, count).swapaxes(1, 2)
    return np.fft.fft(gains, tones) / np.sqrt(taps)


def envelope_of(family, draw):
    """An envelope of the family, made from complex normal processes that `draw()` gives."""
    return {
        "rayleigh": lambda: np.abs(draw()),
        "rice": lambda: np.abs(2 + draw()),
        "nakagami": lambda: np.hypot(np.abs(draw()), np.abs(draw())),
        "weibull": lambda: np.abs(draw()) ** (2 / 1.4),
        "lognormal": lambda: np.exp(0.7 * draw().real),
    }[family]()
