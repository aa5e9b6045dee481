"""The campaign-wide jobs on 10,000 measurements: `python -m benchmarks.models_scale [MIMO_POSITIONS]`.

The example is run once, and the rows that its stages left are copied to make the large campaign, in 44 groups. By
default 159 of the measurements are 16 x 8 positions with 128 links each, and the others have one link.
"""

import multiprocessing
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import peak_megabytes
from chanproc.atomic import write_json
from chanproc.campaign.job import run_job
from chanproc.campaign.jobs import order_path, read_json, read_outcomes, rows_path, write_manifest
from chanproc.campaign.local import run_locally
from chanproc.campaign.rows import read_rows, write_rows
from chanproc.example import write_example

MEASUREMENTS = 10_000
SITES = 10


def enlarge(folder: Path, positions: int) -> Path:
    """Run the example, and leave the orders of the jobs `tables` and `models` for the large campaign, named `large`."""
    results = run_locally(write_example(folder)).folder
    order = read_json(next((results / order_path("tables", "")).parent.glob("*.json")))
    mimo = [entry for entry in order["measurements"] if entry["source"] == "office"]
    others = [entry for entry in order["measurements"] if entry not in mimo]
    kinds = [mimo if k < positions else others for k in range(MEASUREMENTS)]
    copies = {f"m{k}": kind[k % len(kind)] for k, kind in enumerate(kinds)}
    sites = np.random.default_rng(0).integers(SITES, size=MEASUREMENTS).tolist()
    for manifest in order["needs"]:
        _copy_rows(results, manifest, {id: entry["id"] for id, entry in copies.items()})
    order["measurements"] = [
        entry | {"id": id, "metadata": {"site": site}} for (id, entry), site in zip(copies.items(), sites, strict=True)
    ]
    order["run"]["settings"]["models"]["group_by"] = ["site"]
    write_json(results / order_path("tables", "large"), order)
    write_json(results / order_path("models", "large"), {})
    return results


def _copy_rows(results: Path, manifest: str, originals: dict[str, str]) -> None:
    outcomes = read_outcomes(results, manifest)
    rows: dict[str, dict[str, Any]] = {id: {} for id in outcomes}
    for table, frame in read_rows(results / rows_path(manifest)).items():
        for id, own in frame.groupby("id"):
            rows[str(id)][table] = {name: own[name].to_numpy() for name in own.columns.drop("id")}
    here = {id: original for id, original in originals.items() if original in outcomes}
    write_rows(results / rows_path(manifest), {id: rows[original] for id, original in here.items()})
    write_manifest(results, manifest, [], {id: outcomes[original] for id, original in here.items()})


def measure(results: Path, rule: str) -> str:
    """A row of the table; to be called in a new process, whose start counts."""
    run_job(results, rule, "large")
    return f"| {rule} | {time.process_time():.1f} | {peak_megabytes():.0f} |"


def main(positions: int = 159) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):
        results = pool.apply(enlarge, (Path(folder), positions))
        print(f"{MEASUREMENTS} measurements, {positions} of them 16 x 8\n\n| job | CPU s | peak MB |\n|---|---|---|")
        for rule in ("tables", "models"):
            print(pool.apply(measure, (results, rule)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
