"""Small synthetic campaigns for tests of the frame."""

import subprocess
import sys

import numpy as np

ARRAYS = {"line": {"kind": "ula", "elements": 4, "spacing_m": 0.0288}}
SOURCE = {
    "files": "raw/*.npy",
    "axes": ["time", "rx", "frequency"],
    "carrier_hz": 5.2e9,
    "spacing_hz": 1e6,
    "interval_s": 1e-3,
    "rx_array": "line",
}


def record(seed, snapshots=4, gain=1.0):
    """Three paths in noise, as [time, rx, frequency]."""
    rng = np.random.default_rng(seed)
    time, rx, tone = np.ogrid[:snapshots, :4, :32]
    h = 0.01 * (rng.normal(size=(snapshots, 4, 32, 2)) @ [1, 1j])
    for amplitude, delay, sine, doppler in ((1, 100e-9, 0.3, 20), (0.5, 250e-9, -0.5, -35), (0.3, 420e-9, 0.7, 5)):
        turns = rng.random() + doppler * time * 1e-3 + sine * rx / 2 - delay * tone * 1e6
        h += amplitude * np.exp(2j * np.pi * turns)
    return gain * h


def write_records(folder, names, **options):
    for seed, name in enumerate(names):
        path = folder / "raw" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, record(seed, **options))


def campaign(stages=("delay",), source=None, **sections):
    source = SOURCE | {"stages": list(stages)} | (source or {})
    return {"arrays": ARRAYS, "sources": {"s": source}, "stationarity": {"method": "whole"}, **sections}


def chanproc(folder, *arguments, **options):
    """Run the command in its own process. Its two streams come together in `stdout`."""
    command = [sys.executable, "-m", "chanproc", *arguments]
    return subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)


def stamps(folder):
    return {f"{path.parent.name}/{path.stem}": path.stat().st_mtime_ns for path in folder.glob("results/*/*.nc")}


def redone(before, after):
    return sorted(name for name, stamp in after.items() if before.get(name) != stamp)


def table_texts(folder):
    return {path.name: path.read_text() for path in sorted(folder.glob("results/tables/*.csv"))}
