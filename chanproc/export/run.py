"""Exports a choice of measurements in one format."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import pandas as pd

from chanproc.errors import NotEstimable
from chanproc.export import matlab
from chanproc.export.cdl import cdl_table
from chanproc.export.paths import read_paths
from chanproc.export.qd import write_qd
from chanproc.export.sionna import Sampling, write_sionna
from chanproc.results import Results, write_csv


@dataclass
class Exported:
    """The files that were written, and for each remark and each reason to leave one out, its measurements."""

    files: list[Path] = field(default_factory=list)
    remarks: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    left_out: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def remark(self, id: str, text: str) -> None:
        self.remarks[text].append(id)


def export_mat(results: Results, ids: list[str], folder: Path) -> Exported:
    def write(id: str, path: Path, remark: Callable[[str], None]) -> None:
        if not results.stages(id):
            raise NotEstimable("there are no results")
        for text in matlab.write_measurement(results, id, path):
            remark(text)

    exported = _export_each({id: folder / "measurements" / f"{id}.mat" for id in ids}, write)
    exported.files.append(folder / "tables.mat")
    matlab.write_tables(results, ids, folder / "tables.mat")
    return exported


def export_qd(results: Results, ids: list[str], folder: Path, fill: bool = False) -> Exported:
    def write(id: str, path: Path, remark: Callable[[str], None]) -> None:
        write_qd(read_paths(results, id), path, fill, remark)

    return _export_each({id: folder / id / "qdOutput.json" for id in ids}, write)


def export_sionna(
    results: Results, ids: list[str], folder: Path, sampling: Callable[[float], Sampling], fill: bool = False
) -> Exported:
    """``sampling`` gives the antennas and times for a carrier."""

    def write(id: str, path: Path, remark: Callable[[str], None]) -> None:
        listed = read_paths(results, id)
        write_sionna(listed, path, sampling(listed.carrier), fill, remark)

    return _export_each({id: folder / f"{id}.npz" for id in ids}, write)


def export_cdl(results: Results, ids: list[str], folder: Path) -> Exported:
    """One CSV file, with a delay line for each window."""
    paths, naming = results.table("paths"), ["source", "id", "file", "window"]
    paths = paths[paths["id"].isin(ids) & paths["cluster"].notna()]
    exported, clustered = Exported(), set(paths["id"])
    if absent := [id for id in ids if id not in clustered]:
        exported.left_out["there are no clusters"] = absent
    if clustered:
        lines = {keys: cdl_table(rows) for keys, rows in paths.groupby(naming, sort=False)}
        exported.files.append(folder / "cdl.csv")
        write_csv(folder / "cdl.csv", pd.concat(lines, names=naming).reset_index(naming))
    return exported


def _export_each(files: dict[str, Path], write: Callable[[str, Path, Callable[[str], None]], None]) -> Exported:
    exported = Exported()
    for id, path in files.items():
        try:
            write(id, path, partial(exported.remark, id))
            exported.files.append(path)
        except NotEstimable as reason:
            exported.left_out[str(reason)].append(id)
            path.unlink(missing_ok=True)  # of an earlier export
    return exported
