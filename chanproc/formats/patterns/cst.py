"""CST's far-field source files (.ffs) and far-field text exports (.txt). Each holds one port."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from chanproc.antennas.pattern import SampledPattern
from chanproc.errors import InputError
from chanproc.formats.base import COPY_AGAIN, from_db, from_polar, join_parts
from chanproc.formats.patterns.sphere import check_count, from_theta_phi, numbers_in, whole_number
from chanproc.formats.text import read_text

_SOURCE_HEAD = re.compile(r"\s*[\d.]+\s+farfield\b", re.IGNORECASE)
_TITLE = re.compile(r"^[ \t]*theta[ \t]*\[.*$", re.IGNORECASE | re.MULTILINE)
_COLUMN = re.compile(r"([^\[\]]+)(?:\[([^\]]*)\]|$)")
_WANTED = ("theta", "phi", "abs(theta)", "phase(theta)", "abs(phi)", "phase(phi)")
_OWN_AXES = (0, 0, 1, 1, 0, 0)


def is_source(head: str) -> bool:
    return "cst farfield source" in head[:200].lower() or bool(_SOURCE_HEAD.match(_without_comments(head)))


def is_table(head: str) -> bool:
    return bool(_TITLE.search(head))


def _without_comments(text: str) -> str:
    return re.sub(r"//.*", "", text)


def read_source(path: Path) -> SampledPattern:
    """After version and type: the number of frequencies, origin, z and x axis, and three powers and Hz for each.

    Then, for each frequency, the counts of phi and theta, and rows of phi, theta, E_theta and E_phi (real, imaginary).
    """
    text = _without_comments(read_text(path, ascii_matters_only=True))
    head = _SOURCE_HEAD.match(text)
    numbers = numbers_in(path, text[head.end() :]) if head else np.zeros(0)
    if len(numbers) < 16:
        raise InputError(
            path, "a far-field source of version 3 and type Farfield", "another or a cut-off one", COPY_AGAIN
        )
    count = whole_number(path, numbers[0], "frequencies")
    header, body = numbers[: 10 + 4 * count], numbers[10 + 4 * count :]
    if len(body) < 2:
        raise InputError(path, f"{count} frequencies with their fields", "the end of the file", COPY_AGAIN)
    if not np.allclose(header[4:10], _OWN_AXES, atol=1e-6):
        found = f"z axis {header[4:7].tolist()} and x axis {header[7:10].tolist()}"
        raise InputError(path, "the model's own axes", found, "Reset the far field's axes in CST, and export again.")
    rows = whole_number(path, body[0], "phi samples") * whole_number(path, body[1], "theta samples")
    check_count(path, count * (2 + 6 * rows), len(body))
    table = body.reshape(count, -1)[:, 2:].reshape(count, rows, 6)
    if np.any(table[..., :2] != table[0, :, :2]):
        raise InputError(path, "the same angles at every frequency", "different ones", COPY_AGAIN)
    fields = join_parts(table[..., 2::2], table[..., 3::2])
    pattern = from_theta_phi(path, table[0, :, 1], table[0, :, 0], fields, header[13::4])
    return replace(pattern, positions=header[None, 1:4])


def read_table(path: Path) -> SampledPattern:
    """A title line that names each column with its [unit], a line of dashes, and a row for each direction."""
    text = read_text(path, ascii_matters_only=True)
    title = _TITLE.search(text)
    names = _COLUMN.findall("".join(title[0].lower().split())) if title else []
    units = {name.strip(",;"): unit for name, unit in names}
    if title is None or not set(_WANTED) <= set(units):
        remedy = (
            "Set the far-field plot's coordinate system to Spherical and its polarisation to Linear, and export again."
        )
        raise InputError(path, "magnitude and phase of Theta and Phi", f"the columns {', '.join(units)[:200]}", remedy)
    numbers = numbers_in(path, re.sub(r"-{3,}", "", text[title.end() :]))
    rows = len(re.findall(r"^.*?\d", text[title.end() :], re.MULTILINE))
    check_count(path, rows * len(units), len(numbers))
    columns = dict(zip(units, numbers.reshape(rows, len(units)).T, strict=True))
    is_field = bool({"abs(e)", "abs(h)"} & set(units))
    fields = [
        from_polar(
            _amplitude(columns[f"abs({part})"], units[f"abs({part})"], is_field), np.radians(columns[f"phase({part})"])
        )
        for part in ("theta", "phi")
    ]
    return from_theta_phi(path, columns["theta"], columns["phi"], np.transpose(fields)[None], None)


def _amplitude(values: np.ndarray, unit: str, is_field: bool) -> np.ndarray:
    """A linear directivity or gain is a power; a field is an amplitude already."""
    if unit.startswith("db"):
        return from_db(values)
    return values if is_field or unit.startswith(("v", "a")) else np.sqrt(np.abs(values))
