"""CPU time and peak memory of ingesting one long recording, in the layouts that are easiest and hardest to stream.

    python -m benchmarks.ingest [GIGABYTES [LAYOUT ...]]

It needs three times that much space in the temporary folder.
"""

import math
import multiprocessing
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

from chanproc import store
from chanproc.channel import AXES
from chanproc.stages.base import Inputs, RawFile
from chanproc.stages.ingest import STAGE, IngestSettings
from chanproc.stages.setup import Setup

SNAPSHOT = (16, 8, 193)
LAYOUTS = {
    "npy": "npy, time slowest",
    "npy-turned": "npy, time fastest",
    "mat": "MAT v7.3, time fastest",
    "mat-gzip": "MAT v7.3, time fastest, compressed",
}


def _write(path: Path, layout: str, snapshots: int) -> list[str]:
    """Synthetic noise, written one index of the slowest axis at a time. Gives the axes to state."""
    shape = (snapshots, *SNAPSHOT) if layout == "npy" else (*SNAPSHOT[::-1], snapshots)
    part = np.random.default_rng(0).standard_normal((*shape[1:], 2), np.float32)
    if layout.startswith("npy"):
        with path.open("wb") as file:
            np.lib.format.write_array_header_1_0(file, {"descr": "<c8", "fortran_order": False, "shape": shape})
            for _ in range(shape[0]):
                file.write(part.tobytes())
        return list(AXES[::-1] if layout == "npy-turned" else AXES)
    pairs = part.view([("real", "f4"), ("imag", "f4")])[..., 0]
    packing = {"chunks": (1, 1, 1, snapshots), "compression": 1} if layout == "mat-gzip" else {}
    with h5py.File(path, "w", userblock_size=512) as file:
        data = file.create_dataset("H", shape, pairs.dtype, **packing)
        for k in range(shape[0]):
            data[k] = pairs
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return list(AXES)


def _ingest(path: Path, axes: list[str]) -> tuple[float, float]:
    settings = IngestSettings.model_validate({"axes": axes, "carrier_hz": 5.2e9, "spacing_hz": 625e3})
    start = time.process_time()
    result = STAGE.run(Inputs("", settings, Setup(), path.parent, [RawFile(path)], {}.__getitem__))
    store.write(path.with_suffix(".nc"), result)
    peak_kb = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    return time.process_time() - start, int(peak_kb) / 1e3


def main(gigabytes: float, layouts: list[str]) -> None:
    snapshots = round(gigabytes * 1e9 / 8 / math.prod(SNAPSHOT))
    print(f"{snapshots:,} snapshots of {SNAPSHOT}, {gigabytes} GB\n{'layout':<38}{'CPU s':>8}{'peak MB':>9}")
    for layout in layouts:
        with tempfile.TemporaryDirectory() as folder, multiprocessing.get_context("spawn").Pool(1) as pool:
            path = Path(folder) / "raw"
            seconds, peak = pool.apply(_ingest, (path, _write(path, layout, snapshots)))
        print(f"{LAYOUTS[layout]:<38}{seconds:>8.1f}{peak:>9.0f}", flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 0.4, sys.argv[2:] or list(LAYOUTS))
