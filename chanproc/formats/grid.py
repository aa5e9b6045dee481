"""Finds the block of numbers in an exported table, and the names above it."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from chanproc.errors import InputError
from chanproc.formats.base import COPY_AGAIN, FREQUENCY_UNITS, TIME_UNITS, ReadOptions, read_bytes
from chanproc.formats.decimals import DecimalReader, plain_number
from chanproc.formats.headings import read_heading
from chanproc.formats.rows import BLANKS, SEPARATORS, WORKBOOK, Row, is_remark, padded, split_rows, workbook_rows
from chanproc.formats.text import read_text

MISSING = frozenset(("", "nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--"))
_UNITS = {*FREQUENCY_UNITS, *TIME_UNITS, "db", "dbm", "deg", "rad", "°", "m", "u", "-", ""}
_SAMPLE_LINES = 400


@dataclass(frozen=True)
class Grid:
    """Columns of numbers with their names, which are empty where the file has none."""

    names: list[str]
    columns: np.ndarray


def read_grids(path: Path, options: ReadOptions) -> list[Grid]:
    """One grid, or one for each block between BEGIN and END."""
    if read_bytes(path, 2) == b"PK":
        separator, rows = WORKBOOK, next((rows for rows in workbook_rows(path) if any(map(_is_data, rows))), [])
    else:
        text = read_text(path, ascii_matters_only=True)
        separator = find_separator(path, text)
        rows = list(split_rows(path, text, separator))
    return [_grid(path, block, separator, options) for block in _blocks(path, rows)]


def find_separator(path: Path, text: str) -> str:
    """The one that makes the most rows of numbers. Of equals the first, so that a comma rather is a decimal mark."""
    sample = "\n".join(text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES])
    order = [*(mark for mark in SEPARATORS if mark != ","), BLANKS, ","]
    if re.search(r"[0-9], +[-+.0-9]", sample):
        order.remove(BLANKS)
    return max(order, key=lambda mark: sum(map(_is_data, split_rows(path, sample, mark))))


def has_numbers(path: Path, text: str) -> bool:
    """Whether the start of a file holds rows of several numbers, or a column of them."""
    rows = list(itertools.islice(split_rows(path, text, find_separator(path, text)), _SAMPLE_LINES))
    return any(map(_is_data, rows)) or sum(map(_starts_with_number, rows)) > len(rows) / 2


def to_numbers(path: Path, names: list[str], rows: list[Row], separator: str, decimal: str | None) -> np.ndarray:
    """The cells of equally long rows, as [column, row]. Empty cells are NaN."""
    cells = [cell for row in rows for cell in row.cells]
    if decimal != "," and separator != ";" and not any("_" in cell for cell in cells):
        try:
            return np.array([float(cell) for cell in cells]).reshape(len(rows), -1).T
        except ValueError:
            pass
    reader = DecimalReader(path, cells, separator, decimal, "State the decimal mark with `decimal`.")
    for k in (k for k, name in enumerate(names) if read_heading(name).role == "db"):
        reader.marks |= {mark for mark in ".," if any(mark in row.cells[k] for row in rows)}  # no level has thousands
    return np.array([[_number(reader, cell, row.line) for cell in row.cells] for row in rows]).T


def _number(reader: DecimalReader, cell: str, line: int) -> float:
    if cell.lower() in MISSING:
        return np.nan
    plain = cell if _is_infinite(cell) else reader.plain(cell, line)
    if plain is None:
        raise InputError(reader.path, f"a number in line {line}", repr(cell[:40]), "Mend or remove that line.")
    return float(plain)


def _is_infinite(cell: str) -> bool:
    return cell.lower() in ("inf", "-inf", "+inf")


def _is_number(cell: str) -> bool:
    return bool(plain_number(cell, ".") or plain_number(cell, ",")) or _is_infinite(cell) or cell.lower() == "nan"


def _is_data(row: Row) -> bool:
    numbers = sum(map(_is_number, row.cells))
    return numbers > 1 and numbers >= sum(cell.lower() not in MISSING for cell in row.cells) / 2 and not _is_remark(row)


def _is_remark(row: Row) -> bool:
    return is_remark(row.cells[0])


def _blocks(path: Path, rows: list[Row]) -> list[list[Row]]:
    """Each block keeps the remarks above its BEGIN, where some analysers name the columns."""
    blocks: list[list[Row]] = []
    current: list[Row] = []
    begun = False
    for row in rows:
        word = row.cells[0].upper().partition(" ")[0]
        if word == "BEGIN" and len(row.cells) <= 2:
            current, begun = list(filter(_is_remark, current)), True
        elif word == "END" and begun:
            blocks.append(current)
            current, begun = [], False
        else:
            current.append(row)
    if begun:
        raise InputError(path, "END after the last row", "the end of the file", f"It is cut off. {COPY_AGAIN}")
    return blocks or [current]


def _grid(path: Path, rows: list[Row], separator: str, options: ReadOptions) -> Grid:
    first = _first_data_row(rows)
    if first is None:
        raise InputError(path, "rows of numbers", "none", "Check that it is the right file and format.")
    header = list(options.columns or _names(rows[:first], len(rows[first].cells), separator))
    header = header if options.columns else _with_parameters(header, rows[:first])
    repeated = [row.cells for row in rows[:first]]
    body = [row for row in rows[first:] if not _is_remark(row) and row.cells not in repeated]
    if not body:
        raise InputError(path, "rows of numbers", "a header alone", COPY_AGAIN)
    names = header or [""] * max(len(row.cells) for row in body)
    needed = max((k + 1 for k, name in enumerate(names) if read_heading(name).role), default=0)
    if len(body[-1].cells) < needed:
        found = f"only {' '.join(body[-1].cells)[:60]!r}"
        raise InputError(path, f"a whole row in line {body[-1].line}", found, "It may be cut off. Remove that line.")
    if separator == BLANKS and (short := [row for row in body if len(row.cells) < len(names)]):
        raise InputError(path, f"{len(names)} cells in line {short[0].line}", str(len(short[0].cells)), "Mend it.")
    body = [padded(path, row, len(names)) for row in body]
    kept = [k for k, name in enumerate(names) if not _is_label(name, [row.cells[k] for row in body[:20]])]
    body = [Row(row.line, [row.cells[k] for k in kept]) for row in body]
    names = [names[k] for k in kept]
    return Grid(names, to_numbers(path, names, body, separator, options.decimal))


def _is_label(name: str, cells: list[str]) -> bool:
    """A column of text, such as remarks or dates, that plays no part in the channel."""
    return not read_heading(name).role and not all(_is_number(cell) or cell.lower() in MISSING for cell in cells)


def _first_data_row(rows: list[Row]) -> int | None:
    """The row below the header. Where there is none, the first row of numbers."""
    for k, row in enumerate(rows[:_SAMPLE_LINES]):
        if sum(bool(read_heading(cell).role) for cell in row.cells) > 1:
            below = next((n for n in range(k + 1, min(k + 4, len(rows))) if _starts_with_number(rows[n])), None)
            if below is not None:
                return below
    found = (k for is_first in (_is_data, _starts_with_number) for k, row in enumerate(rows) if is_first(row))
    return next(found, None)


def _starts_with_number(row: Row) -> bool:
    return _is_data(row) or (_is_number(row.cells[0]) and len(row.cells) == 1)


def _names(above: list[Row], width: int, separator: str) -> list[str]:
    """The nearest row above the numbers that names columns, with the units that a row below it may give."""
    if fieldfox := _fieldfox_names(above, separator):
        return fieldfox
    units: list[str] = []
    for row in reversed(above[-4:]):
        cells = [row.cells[0].lstrip("!#% "), *row.cells[1:]]
        if separator == BLANKS:
            cells = re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])*\S*", " ".join(cells))
        if not units and all(cell.lower().strip("()[]") in _UNITS for cell in cells):
            units = cells
        elif len(cells) >= width and any(read_heading(cell).role for cell in cells):
            return [f"{name} {unit}".strip() for name, unit in zip(cells, units + [""] * len(cells), strict=False)]
    return units if len(units) >= width else []


def _with_parameters(names: list[str], above: list[Row]) -> list[str]:
    """Anritsu numbers its traces, as in ``LOGMAG2``, and says in a line ``!PARAMETER:`` what each one measures."""
    line = next((" ".join(row.cells) for row in above if re.match("! *PARAMETER", row.cells[0], re.IGNORECASE)), "")
    parameters = re.findall(r"\bS[0-9]+\b", line.upper())
    numbers = ["".join(re.findall("[0-9]+", name)[:1]) for name in names]
    traces = [number for number in dict.fromkeys(numbers) if number]
    if len(traces) != len(parameters):
        return names
    return [
        f"{parameters[traces.index(number)]} {name}" if number and read_heading(name).trace == number else name
        for name, number in zip(names, numbers, strict=True)
    ]


def _fieldfox_names(above: list[Row], separator: str) -> list[str]:
    """Keysight's handheld analysers write ``! DATA Freq,S21``, ``! FREQ UNIT Hz`` and ``! DATA UNIT dB``."""
    text = "\n".join(separator.join(row.cells) for row in above)
    names, frequency, data = (
        re.search(rf"^! *{keyword} +(.+)$", text, re.MULTILINE | re.IGNORECASE)
        for keyword in ("DATA(?! +UNIT)", "FREQ UNIT", "DATA UNIT")
    )
    if not (names and frequency and data):
        return []
    first, *traces = names[1].split(separator)
    return [f"{first} {frequency[1]}", *(f"{trace} {data[1]}" for trace in traces)]
