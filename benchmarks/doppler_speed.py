"""CPU time of the AR fit beside the `spectrum` library, and of the Doppler and MIMO analyses."""

from pathlib import Path

import numpy as np
import spectrum

from benchmarks.timing import cpu_seconds
from chanproc.channel import channel_dataset, tone_frequencies
from chanproc.doppler.analysis import analyse, fit_link
from chanproc.doppler.autoregressive import fit_ar
from chanproc.doppler.families import DEFAULT_FAMILIES, family_named
from chanproc.doppler.models import DopplerModel
from chanproc.stages import load_stage
from chanproc.stages.base import Inputs
from chanproc.stages.setup import Setup

RNG = np.random.default_rng(0)


def record(count: int, shape: tuple[int, ...] = (), line_share: float = 0.0) -> np.ndarray:
    """Clarke fading [*shape, count] of 63.5 Hz at 1 kHz, 30 dB over the noise."""
    model = DopplerModel(family_named("clarke"), 63.5, line_share=line_share, line_shift=40)
    noise = RNG.normal(size=(*shape, count, 2)).view(complex)[..., 0] / np.sqrt(2000)
    return model.sample(count, 1e-3, RNG, shape) + noise


def compare_ar() -> None:
    x = record(2501)
    ours, theirs = cpu_seconds(lambda: fit_ar(x, 8), 201), cpu_seconds(lambda: spectrum.modcovar(x, 8), 51)
    coefficients, summed_error = spectrum.modcovar(x, 8)
    model = fit_ar(x, 8)
    print("AR of order 8 on 2,501 samples")
    print(f"  chanproc {1e3 * ours:.3f} ms, spectrum.modcovar {1e3 * theirs:.2f} ms: {theirs / ours:.1f} times faster")
    print(f"  largest difference in a coefficient {np.abs(model.coefficients - coefficients).max():.1e}")
    print(f"  error power over theirs {model.error_power * 2 * (2501 - 8) / summed_error:.7f}")


def time_narrowband(count: int, line_share: float) -> None:
    families = {name: family_named(name) for name in DEFAULT_FAMILIES}
    samples, times = record(count, (1, 1), line_share), 1e-3 * np.arange(count)
    analysis = analyse(samples, times)
    figures = cpu_seconds(lambda: analyse(samples, times), 11)
    fits = cpu_seconds(lambda: fit_link(analysis, 0, families), 11)
    print(f"{count:>10,}{'yes' if line_share else 'no':>6}{1e3 * figures:>22.1f}{1e3 * fits:>17.1f}")


def time_stages(count: int, rx: int, tx: int, tones: int) -> None:
    taps = np.moveaxis(record(count, (rx, tx, min(tones, 20))), -1, 0)
    h = np.fft.fft(taps, tones) + 0.1 * RNG.normal(size=(count, rx, tx, tones, 2)).view(complex)[..., 0]
    recording = channel_dataset(h, tone_frequencies(5.2e9, 625e3, tones), 5.2e9, times=1e-3 * np.arange(count))

    def run(name: str) -> None:
        stage = load_stage(name)
        inputs = Inputs("benchmark", stage.settings(), Setup(), Path(), (), lambda *names: recording)
        inputs.windows = [(0, count)]
        stage.run(inputs)

    doppler, mimo = (1e3 * cpu_seconds(lambda name=name: run(name), 3) for name in ("doppler", "mimo"))
    print(f"{f'{rx} x {tx} x {tones} x {count}':>26}{doppler:>14.0f}{mimo:>11.0f}")


def main() -> None:
    compare_ar()
    print("\n snapshots  line  spectrum, spreads (ms)  nine models (ms)")
    for count, line_share in ((2501, 0), (2501, 0.5), (60_000, 0)):
        time_narrowband(count, line_share)
    print("\nrx x tx x tones x snapshots  doppler (ms)  mimo (ms)")
    for shape in ((13, 16, 8, 193), (13, 32, 32, 193), (1000, 2, 2, 193), (500, 32, 32, 1)):
        time_stages(*shape)


if __name__ == "__main__":
    main()
