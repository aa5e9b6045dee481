"""Whole campaigns through `chanproc run`, raw files to tables: `python -m benchmarks.scale CASE...`.

The cases are fastcw, positions, dense, recording (which needs 11 GB of disk in TMPDIR) and files. All data are
synthetic. Times and memory of the stages are those that the jobs log.
"""

import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import yaml

from benchmarks.timing import pass_seconds
from chanproc.antennas.array import uca, ula
from chanproc.channel import tone_frequencies
from chanproc.example import write_example
from chanproc.example.instruments import form1_bytes, mat_file
from chanproc.paths.synthesis import Paths, Sounder, synthesise
from chanproc.simulate.sounding import add_noise

FASTCW = {"sources": {"s": {"files": "*.dat", "format": "fastcw", "carrier_hz": 14e9, "interval_s": 1e-3}}}
INTERVAL = 4.1e-3


def _mimo(files: str) -> dict[str, Any]:
    source = {"files": files, "variable": "H", "axes": ["time", "rx", "tx", "frequency"], "interval_s": INTERVAL}
    source |= {"carrier_hz": 5.2e9, "spacing_hz": 625e3, "rx_array": "ring", "tx_array": "line"}
    ring, line = (
        {"kind": "uca", "elements": 16, "radius_m": 0.0577},
        {"kind": "ula", "elements": 8, "spacing_m": 0.0288},
    )
    return {"arrays": {"ring": ring, "line": line}, "sources": {"s": source}}


def _write_hallways(folder: Path, numbers: Iterable[int]) -> None:
    """2.5 s of a line ahead, a line behind and 100 weak rays from all round."""
    for number in numbers:
        rng = np.random.default_rng(number)
        shifts = np.r_[59, -62, 63.5 * np.cos(rng.uniform(0, np.pi, 100))]
        gains = np.r_[1, 0.6, np.full(100, 0.02)] * np.exp(2j * np.pi * rng.random(102))
        h = np.exp(2j * np.pi * np.outer(np.arange(2501) * 1e-3, shifts)) @ gains
        (folder / f"run{number}.dat").write_bytes(form1_bytes(add_noise(1e-3 * h, 35, rng)))


def _office(scene: int, first: int, count: int) -> np.ndarray:
    """Snapshots of 40 paths over 25 dB, in noise 20 dB down."""
    rng = np.random.default_rng(scene)
    limits = {"delay": (100e-9, 500e-9), "doppler": (-30, 30), "aoa": (-np.pi, np.pi), "aod": (-1, 1)}
    values = {name: rng.uniform(*limit, 40) for name, limit in limits.items()}
    turns = rng.random(40) + values["doppler"] * first * INTERVAL
    gains = 10 ** (-rng.uniform(0, 25, 40) / 20) * np.exp(2j * np.pi * turns)
    arrays = uca(16, 0.0577, 5.2e9), ula(8, 0.0288, 5.2e9)
    sounder = Sounder(tone_frequencies(0, 625e3, 193), np.arange(count) * INTERVAL, *arrays)
    h = synthesise(Paths(gains[:, None, None], values), sounder)
    return add_noise(h, 20, np.random.default_rng([scene, first]))


def _run(folder: Path, config: dict[str, Any], *options: str) -> tuple[float, list[Path]]:
    """Wall time, and the logs of the jobs that ran."""
    (folder / "campaign.yaml").write_text(yaml.safe_dump(config))
    began = time.time()
    command = [sys.executable, "-m", "chanproc", "run", "campaign.yaml", "tables", *options]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.time() - began, [log for log in folder.glob("results/logs/*/*.log") if log.stat().st_mtime > began]


def _stages(logs: list[Path]) -> float:
    """Print the table of stages, and return their CPU time."""
    used = defaultdict(list)
    for log in sorted(logs, key=lambda log: log.stat().st_mtime):
        used[log.parent.name] += re.findall(r"Done in ([\d.]+) s .* held (\d+) MB", log.read_text())
    print("| stage | jobs | CPU, s | peak, MB |\n| --- | --- | --- | --- |")
    for stage, jobs in used.items():
        seconds, megabytes = np.array(jobs, float).T
        print(f"| {stage} | {len(jobs)} | {seconds.sum():.1f} | {megabytes.max():.0f} |")
    return sum(float(seconds) for jobs in used.values() for seconds, _ in jobs)


def fastcw(folder: Path) -> None:
    _write_hallways(folder, range(308))
    starts = []
    for _ in range(5):
        began = time.time()
        subprocess.run([sys.executable, "-c", "import xarray"], check=True)
        starts.append(time.time() - began)
    wall, logs = _run(folder, FASTCW)
    _stages(logs)
    print(f"308 FASTCW records: {wall:.1f} s, or {wall / np.median(starts):.0f} starts of Python with xarray")


def _per_position(folder: Path, config: dict[str, Any], count: int) -> None:
    wall, logs = _run(folder, config)
    each, one_pass = _stages(logs) / count, pass_seconds()
    print(
        f"{count} positions: {wall:.0f} s; {each:.2f} s of CPU each, {each / one_pass:.0f} passes of {one_pass:.2e} s"
    )


def positions(folder: Path) -> None:
    for number in range(159):
        (folder / f"p{number}.mat").write_bytes(mat_file({"H": _office(number, 0, 13)}))
    _per_position(folder, _mimo("*.mat"), 159)


def dense(folder: Path) -> None:
    """The example's four office positions, with clusters, dense multipath and switching, ten times over."""
    config = yaml.safe_load(write_example(folder).read_text())
    for path in list(folder.glob("raw/office/tx*.mat")):
        for copy in range(9):
            path.with_stem(f"{path.stem}{copy}").hardlink_to(path)
    _per_position(folder, {"arrays": config["arrays"], "sources": {"office": config["sources"]["office"]}}, 40)


def recording(folder: Path) -> None:
    snapshots, block = 25_300, 100
    with h5py.File(folder / "long.h5", "w") as file:
        h = file.create_dataset("H", (snapshots, 16, 8, 193), np.complex64)
        for first in range(0, snapshots, block):
            h[first : first + block] = _office(first // 5000, first, block)
    wall, logs = _run(folder, _mimo("long.h5"))
    _stages(logs)
    windows = len((folder / "results/tables/windows.csv").read_text().splitlines()) - 1
    print(f"{(folder / 'long.h5').stat().st_size / 1e9:.1f} GB in {windows} windows: {wall:.0f} s")


def files(folder: Path) -> None:
    for count in (200, 2000):
        (campaign := folder / str(count)).mkdir()
        _write_hallways(campaign, range(count))
        print(f"{count} files: {_run(campaign, FASTCW)[0]:.1f} s; nothing to do: {_run(campaign, FASTCW)[0]:.1f} s")
    _write_hallways(campaign, [count])
    wall, logs = _run(campaign, FASTCW)
    batches = {log.name.partition("-")[0] for log in logs} - {"all"}
    print(f"one file more: {wall:.1f} s, {len(logs)} jobs in {len(batches)} batch")
    (campaign := folder / "dry").mkdir()
    for number in range(10_000):
        (campaign / f"run{number}.dat").hardlink_to(folder / str(count) / f"run{number % count}.dat")
    print(f"dry run of 10,000 files: {_run(campaign, FASTCW, '-n')[0]:.1f} s")


if __name__ == "__main__":
    cases = {case.__name__: case for case in (fastcw, positions, dense, recording, files)}
    if not sys.argv[1:] or set(sys.argv[1:]) - set(cases):
        sys.exit(__doc__)
    for name in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            cases[name](Path(scratch))
