"""Turns values into HTML. Everything passes through Jinja's escaping, so a user's text stays text."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup, escape

from chanproc.atomic import write_text
from chanproc.report.settings import ReportSettings
from chanproc.results import Results
from chanproc.version import __version__

MINUS = "\N{MINUS SIGN}"
_PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}


@dataclass(frozen=True)
class Link:
    """A cell that leads to another page."""

    text: str
    href: str


@dataclass(frozen=True)
class Heading:
    text: str
    description: str = ""
    numeric: bool = False


@dataclass(frozen=True)
class HtmlTable:
    """A table ready to be shown. ``left_out`` counts the rows that only the CSV file has."""

    headings: Sequence[Heading]
    rows: Sequence[Sequence[str | Link]]
    left_out: int = 0
    row_classes: Sequence[str] = field(default=())

    def __len__(self) -> int:
        return len(self.rows)


def shown(value: object) -> str:
    """A value as a reader sees it: four significant digits but all whole ones, and nothing for a missing number."""
    if not isinstance(value, float | np.floating | int | np.integer):
        return "" if value is None else str(value)
    number = float(value)
    if math.isnan(number):
        return ""
    if math.isinf(number):
        text = "∞"
    elif 1e4 <= abs(number) < 1e7 or (number.is_integer() and abs(number) < 1e16):
        text = f"{abs(number):.0f}"
    else:
        text = f"{abs(number):.4g}"
    return MINUS + text if number < 0 else text


def as_given(value: object) -> str:
    """A user's metadata, which is never rounded."""
    return ("" if math.isnan(value) else f"{value:.15g}") if isinstance(value, float) else str(value)


def with_prefix(value: float, unit: str) -> str:
    """A quantity with an SI prefix, such as "5.2 GHz"."""
    power = 3 * math.floor(math.log10(abs(float(f"{value:.6g}"))) / 3) if value else 0
    power = min(max(power, -12), 12)
    return f"{value / 10**power:.6g} {_PREFIXES[power]}{unit}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def prose(text: str) -> Markup:
    """A message or description, with what stands in `backticks` set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def page_link(id: str, text: str | None = None) -> Link:
    """From a page at the top of the report to a measurement's."""
    return Link(text or id, f"measurements/{quote(id, safe='', errors='replace')}/index.html")


def html_table(
    frame: pd.DataFrame,
    descriptions: Mapping[str, str] | None = None,
    labels: Mapping[str, str] | None = None,
    most_rows: int | None = None,
    align: bool = False,
) -> HtmlTable:
    """A data frame without its empty columns. Its cells are numbers, text or links.

    With ``align``, for columns that each hold one quantity, a column's numbers get the same count of decimals.
    """
    filled = [name for name, column in frame.items() if (column.notna() & (column != "")).any()]
    part = frame[filled].iloc[:most_rows]
    headings = [
        Heading((labels or {}).get(name, name), (descriptions or {}).get(name, ""), _is_numeric(part[name]))
        for name in map(str, filled)
    ]
    columns = [_cells(column, _decimals(column) if align else None) for _, column in part.items()]
    return HtmlTable(headings, list(zip(*columns, strict=True)), len(frame) - len(part))


def _cells(column: pd.Series, decimals: int | None) -> list[str | Link]:
    if decimals is None:
        return [cell if isinstance(cell, Link) else shown(cell) for cell in column]
    return [f"{x:z.{decimals}f}".replace("-", MINUS) if math.isfinite(x) else shown(x) for x in column]


def _decimals(column: pd.Series) -> int | None:
    """Enough for three digits of a typical value and of the range. None if the values differ too much in size."""
    if not pd.api.types.is_float_dtype(column):
        return None
    values = column[np.isfinite(column)].to_numpy()
    if not np.any(values % 1):
        return None
    sizes = np.abs(values[values != 0])
    for_size, for_range = (2 - math.floor(math.log10(x)) for x in (np.median(sizes), np.ptp(values) or sizes[0]))
    decimals = max(for_size, min(for_range, 3), 1)
    rounds_to_zero = values.min() >= 0 and sizes.min() < 10.0**-decimals
    return None if decimals > 6 or rounds_to_zero else decimals


def _is_numeric(column: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(column):
        return True
    cells = column[column.notna() & (column != "")].astype(str)
    return bool(pd.to_numeric(cells, errors="coerce").notna().mean() > 0.5)


def descriptions_of(results: Results, table: str) -> dict[str, str]:
    return results.run["tables"].get(table, {}).get("columns", {})


def write_html(path: Path, template: str, results: Results, settings: ReportSettings, **content: Any) -> Path:
    """Write a page. It holds its own style and script, and names no other host."""
    depth = len(path.relative_to(results.folder / "report").parts) - 1
    page = _environment().get_template(template)
    name = Path(results.run["campaign"]).stem
    title = settings.title or ("Channel measurements" if name in ("campaign", "config") else name)
    write_text(path, page.render(title=title, root="../" * depth, version=__version__, **content))
    return path


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("chanproc.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters.update(shown=shown, counted=counted, prose=prose)
    return environment
