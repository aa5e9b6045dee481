"""Synthetic channels with a known truth, for the stationarity, delay and LOS stages."""

import numpy as np

from chanproc.channel import channel_dataset, tone_frequencies

CARRIER, SPACING, TONES, INTERVAL = 3.5e9, 1e6, 128, 0.01
TAP = 1 / (SPACING * TONES)
OFFSETS = tone_frequencies(0, SPACING, TONES)


def white(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ np.array([1, 1j]) / np.sqrt(2)


def noisy(rng, h, snr_db):
    return h + white(rng, *h.shape) * np.sqrt(np.mean(np.abs(h) ** 2) * 10 ** (-snr_db / 10))


def path(taps):
    """The transfer function [..., tone] of a unit path at that many taps."""
    return np.exp(-2j * np.pi * np.multiply.outer(np.asarray(taps) * TAP, OFFSETS))


def exponential(rng, snapshots, onset, decay):
    """Unit-power Rayleigh fading with an exponential profile, in taps, drawn anew for each snapshot."""
    excess = np.arange(0.125, 12 * decay, 0.25)
    share = np.exp(-excess / decay)
    return (white(rng, snapshots, len(excess)) * np.sqrt(share / share.sum())) @ path(onset + excess)


def clarke(rng, snapshots, highest_shift, rays=32):
    """Fading from rays that arrive from all round; the shift is in cycles per snapshot."""
    shifts = highest_shift * np.cos(rng.uniform(0, np.pi, rays))
    return np.exp(2j * np.pi * np.outer(np.arange(snapshots), shifts)) @ white(rng, rays) / np.sqrt(rays)


def gaussian_fading(rng, snapshots, spread_hz):
    """Unit-power fading with a Gaussian Doppler spectrum."""
    share = np.exp(-0.5 * (np.fft.fftfreq(snapshots, INTERVAL) / spread_hz) ** 2)
    return np.fft.ifft(white(rng, snapshots) * np.sqrt(share / share.sum()), norm="forward")


def recording(h, timed=True, **axes):
    """A dataset of h[time], h[time, tone] or h[time, rx, tx, tone]."""
    h = np.asarray(h, complex)
    h = h if h.ndim == 4 else h.reshape(len(h), 1, 1, -1)
    if timed:
        axes.setdefault("times", INTERVAL * np.arange(len(h)))
    return channel_dataset(h, tone_frequencies(CARRIER, SPACING, h.shape[-1]), CARRIER, **axes)


WALK_TIMES = INTERVAL * np.arange(1000)


def shadow(instant, depth_db, duration=1.0):
    """The amplitude of a LOS that is crossed, with u = 0.75."""
    x = 2 * (WALK_TIMES - instant) / duration
    return 10 ** (depth_db * (x**2 - 1) * np.exp(-0.75 * x**2) / 20)


def crossed(rng, instant, depth_db, rise_db):
    """The gain of such a LOS with a random part that rises from -45 dB, with T_R = 6 s."""
    random_db = -45 + rise_db * np.exp(-2 * ((WALK_TIMES - instant) / 3) ** 2)
    return shadow(instant, depth_db) * (1 + 10 ** (random_db / 20) * gaussian_fading(rng, 1000, 10))


def body_echo(rng, instant, shift_hz, taps):
    """The residual of Wyne's table 1, at -25 and -5 dB, spread over the given taps."""
    t = WALK_TIMES - instant
    power = 10**-0.5 * (np.exp(-0.5 * ((t + 0.6) / 0.32) ** 2) + np.exp(-0.5 * ((t - 0.6) / 0.32) ** 2))
    turn = np.exp(-4j * shift_hz * np.cumsum(np.arctan(2.5 * t)) * INTERVAL)
    gains = [
        10**-1.25 * gaussian_fading(rng, 1000, 1.4) + np.sqrt(power) * turn * gaussian_fading(rng, 1000, 12)
        for _ in taps
    ]
    return np.transpose(gains) @ path(taps) / np.sqrt(len(taps))


def _log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def _beat(rng):
    turns = rng.random() + np.arange(2501) * _log_uniform(rng, 2e-4, 0.2)
    return noisy(rng, 1 + rng.uniform(0.1, 1) * np.exp(2j * np.pi * turns), 30)


STATIONARY = {
    "Clarke, 63.5 Hz": lambda rng: noisy(rng, clarke(rng, 2501, 0.0635), 30),
    "Clarke, 0.2 to 10 Hz": lambda rng: noisy(
        rng, clarke(rng, 2501, _log_uniform(rng, 2e-4, 0.01)), rng.uniform(5, 40)
    ),
    "Rice, 0.2 to 100 Hz": lambda rng: noisy(
        rng, rng.uniform(1, 5) + clarke(rng, 2501, _log_uniform(rng, 2e-4, 0.1)), 30
    ),
    "two tones": _beat,
    "static": lambda rng: noisy(rng, np.ones(2501), rng.uniform(0, 40)),
    "noise": lambda rng: white(rng, 2501),
    "16 to 200 snapshots": lambda rng: noisy(rng, clarke(rng, rng.integers(16, 200), _log_uniform(rng, 1e-3, 0.3)), 20),
}
"""Narrowband records of 2.5 s at 1 kHz in which nothing changes."""


def fading_taps(rng):
    """A stationary wideband record: 1 to 6 taps that fade, slowly or fast."""
    taps, shift = rng.integers(1, 7), _log_uniform(rng, 1e-3, 0.1)
    gains = np.transpose([clarke(rng, 300, shift) * np.exp(-tap / taps) for tap in range(taps)])
    return noisy(rng, gains @ path(10 + 2.4 * np.arange(taps)), rng.uniform(0, 30))


def fading_cluster(rng, snapshots, azimuth_deg, shift=None):
    """Six rays within 15 degrees of an azimuth, on a line of 8 elements, as h[time, rx, 1, 1]."""
    sines = np.sin(np.radians(azimuth_deg + np.linspace(-15, 15, 6)))
    gains = np.transpose([clarke(rng, snapshots, shift) for _ in sines]) if shift else white(rng, snapshots, 6)
    return noisy(rng, gains @ np.exp(1j * np.pi * np.outer(sines, np.arange(8))), 20)[:, :, None, None]


def _joined(*parts):
    return np.concatenate(parts), len(parts[0])


CHANGING = {
    "profile 6 taps later": lambda rng: _joined(exponential(rng, 170, 10, 4), exponential(rng, 230, 16, 4)),
    "new profile, 24 snapshots": lambda rng: _joined(exponential(rng, 12, 10, 4), exponential(rng, 12, 50, 4)),
    "static path moves": lambda rng: _joined(*(noisy(rng, path(np.full(100, tap)), 10) for tap in (10, 12))),
    "cluster turns 20 degrees": lambda rng: _joined(fading_cluster(rng, 150, 10), fading_cluster(rng, 250, 30)),
    "Clarke falls 10 dB": lambda rng: _joined(clarke(rng, 1000, 0.0635), 0.316 * clarke(rng, 1501, 0.0635)),
    "static starts to fade": lambda rng: _joined(noisy(rng, np.ones(1500), 30), clarke(rng, 1001, 0.03)),
    "Clarke, 20 to 80 Hz": lambda rng: _joined(clarke(rng, 1000, 0.02), clarke(rng, 1501, 0.08)),
}
"""Records with one change, and the snapshot at which it happens."""
