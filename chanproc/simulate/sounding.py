"""What a simulated measurement samples, and the random parts that every kind of channel has."""

from dataclasses import dataclass

import numpy as np

from chanproc.antennas.array import Array
from chanproc.channel import ComplexArray, FloatArray, tone_frequencies
from chanproc.paths.synthesis import Sounder


@dataclass(frozen=True, eq=False)
class Sounding:
    """Evenly spaced snapshots of evenly spaced tones, in SI units.

    Attributes:
        rx, tx: An array, or the number of ports of an end whose geometry is not known.
        interval: Between snapshots; None if they have no times.
        switching: [rx, tx], how long after the start of its snapshot each pair of ports is sampled.
    """

    carrier: float
    tones: int = 1
    spacing: float = 0.0
    snapshots: int = 1
    interval: float | None = None
    rx: Array | int = 1
    tx: Array | int = 1
    switching: FloatArray | None = None

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """Of H: [time, rx, tx, frequency]."""
        rx, tx = (end.ports if isinstance(end, Array) else end for end in (self.rx, self.tx))
        return self.snapshots, rx, tx, self.tones

    @property
    def offsets(self) -> FloatArray:
        """f - fc of each tone."""
        return tone_frequencies(0.0, self.spacing, self.tones)

    @property
    def times(self) -> FloatArray | None:
        return None if self.interval is None else self.interval * np.arange(self.snapshots, dtype=float)

    @property
    def sounder(self) -> Sounder:
        rx, tx = (end if isinstance(end, Array) else None for end in (self.rx, self.tx))
        return Sounder(self.offsets, self.times, rx, tx, self.switching)

    def delayed(self, delay: float) -> ComplexArray:
        """The response exp(-j 2 pi (f - fc) delay) of one path."""
        return np.exp(-2j * np.pi * self.offsets * delay)


def complex_gaussian(rng: np.random.Generator, shape: tuple[int, ...]) -> ComplexArray:
    """Independent circular Gaussian samples of unit power."""
    return rng.normal(scale=np.sqrt(0.5), size=(*shape, 2)).view(complex)[..., 0]


def add_noise(h: ComplexArray, snr_db: float, rng: np.random.Generator) -> ComplexArray:
    """H with white noise, whose power in each sample lies `snr_db` below the mean of |H|^2."""
    return h + np.sqrt(np.mean(np.abs(h) ** 2) / 10 ** (snr_db / 10)) * complex_gaussian(rng, h.shape)


def tap_powers(sounding: Sounding, decay: float) -> FloatArray:
    """The shares of an exponential delay profile with the 1/e time `decay` (s) in taps 1 / bandwidth apart.

    Taps end where the profile has fallen by 70 dB; a profile longer than the delay axis wraps, which keeps its form.
    An infinite decay makes the tones independent.
    """
    if sounding.tones == 1 or decay <= 0:
        return np.ones(1)
    falls = np.arange(sounding.tones) / (sounding.tones * sounding.spacing * decay)
    powers = np.exp(-falls[falls < 16])
    return powers / powers.sum()


def over_tones(taps: ComplexArray, sounding: Sounding, onset: float, decay: float) -> ComplexArray:
    """H[..., frequency] of unit power from independent taps [..., tap] of unit power, as many as `tap_powers` gives."""
    spectrum = np.fft.fft(taps * np.sqrt(tap_powers(sounding, decay)), sounding.tones)
    return np.fft.fftshift(spectrum, axes=-1) * sounding.delayed(onset)
