"""Synthetic recordings, straight from the signal model."""

import numpy as np

AXES = ["time", "rx", "tx", "frequency"]
GRID = {"carrier_hz": 5.2e9, "spacing_hz": 1e6}


def offsets(tones):
    return (np.arange(tones) - tones // 2) * 1e6


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def room(snapshots=1, rx=4, tx=2, tones=128, snr_db=30, onset=100e-9, seed=0):
    """Unit power with an exponential delay profile, static but for the noise."""
    delays = np.arange(60) * 4e-9
    weight = np.exp(-delays / 40e-9)
    taps = noise(rx, tx, 60, seed=seed) * np.sqrt(weight / weight.sum())
    h = taps @ np.exp(-2j * np.pi * np.outer(onset + delays, offsets(tones)))
    return h / np.sqrt(np.mean(abs(h) ** 2)) + 10 ** (-snr_db / 20) * noise(snapshots, rx, tx, tones, seed=seed + 1)


def fading(count=2500, shift=0.06, snr_db=30, seed=0):
    """Clarke's fading with the largest Doppler shift in cycles per sample."""
    rng = np.random.default_rng(seed)
    lines = np.exp(2j * np.pi * np.outer(np.arange(count), shift * np.cos(rng.uniform(0, np.pi, 60))))
    h = lines @ noise(60, seed=seed)
    return h / np.sqrt(np.mean(abs(h) ** 2)) + 10 ** (-snr_db / 20) * noise(count, seed=seed + 1)
