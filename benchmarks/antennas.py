"""How well the EADF recovers a ring of 16 directional elements from synthetic calibrations with faults."""

import time

import numpy as np

from chanproc.antennas.array import uca
from chanproc.antennas.eadf import fit_eadf
from chanproc.channel import SPEED_OF_LIGHT

RING = uca(16, 1.0, SPEED_OF_LIGHT)
CIRCLE, HORIZON = np.arange(-180, 181, 5.0), np.zeros(1)
CALIBRATIONS = {
    "5 degree steps": (CIRCLE, HORIZON, 0.0),
    "1 degree steps": (np.arange(360.0), HORIZON, 0.0),
    "10 % of samples lost": (CIRCLE, HORIZON, 0.1),
    "30 degree gap": (CIRCLE[(CIRCLE < 20) | (CIRCLE > 45)], HORIZON, 0.0),
    "half circle": (CIRCLE[np.abs(CIRCLE) <= 90], HORIZON, 0.0),
    "sphere, 5 degree steps": (CIRCLE, np.arange(-90, 91, 5.0), 0.0),
}
NOISE_DB = (-np.inf, -40, -25)


def pattern(azimuth: np.ndarray, elevation: np.ndarray) -> np.ndarray:
    facing = np.cos(elevation) * np.cos(np.add.outer(-2 * np.pi * np.arange(16) / 16, azimuth))
    return (1.2 + facing[:, None]) * RING.response(azimuth, elevation)


def errors(azimuth: np.ndarray, elevation: np.ndarray, lost: float, noise_db: float) -> tuple[float, float, float]:
    """Mean and worst squared error over the coverage, in dB of the pattern's power, and the CPU time of the fit."""
    rng = np.random.default_rng(0)
    fields = pattern(*np.meshgrid(azimuth, elevation))
    power = np.mean(np.abs(fields) ** 2)
    fields += np.sqrt(power * 10 ** (noise_db / 10) / 2) * (rng.normal(size=(*fields.shape, 2)) @ [1, 1j])
    fields[rng.random(fields.shape) < lost] = np.nan
    start = time.process_time()
    eadf = fit_eadf(fields, azimuth, elevation)
    seconds = time.process_time() - start
    between = eadf.coverage.grid(0.03)
    error = np.mean(np.abs(eadf.evaluate(*between)[0] - pattern(*between)) ** 2, axis=(0, 1)) / power
    return 10 * np.log10(error.mean()), 10 * np.log10(error.max()), seconds


def main() -> None:
    print("| calibration | exact | noise -40 dB | noise -25 dB | fit, ms |\n|---|---|---|---|---|")
    for name, (azimuth, elevation, lost) in CALIBRATIONS.items():
        found = [errors(np.radians(azimuth), np.radians(elevation), lost, noise) for noise in NOISE_DB]
        cells = " | ".join(f"{mean:.0f} ({worst:.0f})" for mean, worst, _ in found)
        print(f"| {name} | {cells} | {1e3 * max(seconds for *_, seconds in found):.0f} |")


if __name__ == "__main__":
    main()
