"""Analysers' CSV exports and plain tables, as text or xlsx.

Columns are paired by their names into traces: real and imaginary part, or magnitude and phase. A magnitude may stand
alone. Columns of frequency, delay, time, rx and tx give the axes.
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from chanproc.errors import InputError
from chanproc.formats.base import UNNAMED, Format, Known, ReadOptions, Variable, from_db, from_polar, join_parts
from chanproc.formats.grid import Grid, has_numbers, read_grids
from chanproc.formats.headings import AXIS_ROLES, Heading, read_heading
from chanproc.formats.rows import is_workbook
from chanproc.formats.sweeps import Sweeps, arrange_sweeps, is_default
from chanproc.formats.text import peek_text

_Columns = dict[str, tuple[Heading, np.ndarray]]
_NAME_THEM = "Name them with `columns`, such as [frequency_ghz, real, imag] or [db]."
_LOWEST_UNMARKED_HZ = 1e7
_SPARSEST = 4
_PHASES = {"degrees", "radians", "phase"}


def _recognises(path: Path, head: bytes) -> bool:
    text = peek_text(head)
    return is_workbook(head) or (text is not None and has_numbers(path, text))


def _read(path: Path, options: ReadOptions) -> list[Variable]:
    blocks = [_variables(path, grid, options) for grid in read_grids(path, options)]
    names = [variable.name for block in blocks for variable in block if variable.is_channel]
    return [
        variable
        if len(blocks) == 1 or names.count(variable.name) == 1
        else replace(variable, name=f"block{k + 1}.{variable.name}")
        for k, block in enumerate(blocks)
        for variable in block
    ]


def _variables(path: Path, grid: Grid, options: ReadOptions) -> list[Variable]:
    """The traces, and each column by itself, for the settings to name."""
    axes: _Columns = {}
    traces: dict[str, _Columns] = {}
    for heading, values in zip(map(read_heading, grid.names), grid.columns, strict=True):
        if heading.role:
            _add(path, axes if heading.role in AXIS_ROLES else traces.setdefault(heading.trace, {}), heading, values)
    if not traces and not set(options.variables) & set(grid.names):
        unclear = f"columns whose meaning is ambiguous ({', '.join(filter(None, grid.names))[:200] or 'no names'})"
        raise InputError(path, "real and imaginary parts, or a magnitude", unclear, f"{_NAME_THEM} Or state `format`.")
    sweeps, cells = _layout(path, axes, len(grid.columns[0]), options)

    def laid_out(name: str, values: np.ndarray, is_channel: bool = False, was_db: bool = False) -> Variable:
        filled = np.full(math.prod(sweeps.shape), np.nan, values.dtype)
        filled[cells] = values
        return sweeps.variable(name, filled, is_channel, was_db)

    if len(traces) == 2 and set(traces.get("", ("none",))) <= _PHASES:  # such as "S21 (dB)" and "Phase (deg)"
        (name,) = set(traces) - {""}
        traces = {name: traces[""] | traces[name]}
    found = _traces(path, traces, grid.names, options)
    likely = [name for name in found if is_default(name, found)]
    channels = [name for name in likely if np.iscomplexobj(found[name])] or likely
    variables = [laid_out(name or UNNAMED, found[name], name in channels, "db" in traces[name]) for name in found]
    columns = [
        laid_out(name, values)
        for name, values in zip(grid.names, grid.columns, strict=True)
        if name and name.upper() not in found
    ]
    return variables + columns


def _traces(path: Path, traces: dict[str, _Columns], names: list[str], options: ReadOptions) -> dict[str, np.ndarray]:
    """A part that finds no partner is refused where a magnitude might be waiting for it."""
    found = {name: values for name, parts in traces.items() if (values := _trace(path, parts, options)) is not None}
    if len(found) < len(traces) and not (found and all(map(np.iscomplexobj, found.values()))):
        raise InputError(path, "columns that pair up into traces by their names", ", ".join(names)[:200], _NAME_THEM)
    return found


def _add(path: Path, columns: _Columns, heading: Heading, values: np.ndarray) -> None:
    """Some analysers repeat the frequency beside each trace."""
    if heading.role in columns and not np.array_equal(columns[heading.role][1], values, equal_nan=True):
        found = f"{columns[heading.role][0].text!r} and {heading.text!r}, which is ambiguous"
        raise InputError(path, f"one {heading.role} column", found, _NAME_THEM)
    columns[heading.role] = heading, values


def _trace(path: Path, parts: _Columns, options: ReadOptions) -> np.ndarray | None:
    """A lone column that is not in dB stays as it is: the setting `values` says what it holds."""
    if "real" in parts and "imag" in parts:
        return join_parts(parts["real"][1], parts["imag"][1])
    level = next((role for role in ("db", "linear", "magnitude") if role in parts), None)
    if level is None:
        return None
    heading, values = parts[level]
    phase = next((parts[role] for role in ("degrees", "radians", "phase") if role in parts), None)
    if phase and level != "db" and (values < 0).any():
        found = f"negative ones in {heading.text!r}, whose unit is ambiguous"
        raise InputError(path, "linear magnitudes", found, f"If they are in dB, add that to the name. {_NAME_THEM}")
    magnitude = from_db(values) if level == "db" else values
    return magnitude if phase is None else from_polar(magnitude, _radians(path, *phase, options.phase_unit))


def _radians(path: Path, heading: Heading, values: np.ndarray, stated: str | None) -> np.ndarray:
    """Without a unit, the size of the steps at which a phase wraps round tells it."""
    if unit := stated if heading.role == "phase" else heading.role:
        return np.radians(values) if unit.startswith("deg") else values
    known = values[np.isfinite(values)]
    largest, step = np.abs(known).max(initial=0), np.abs(np.diff(known)).max(initial=0)
    if largest <= 360 and step > 180:
        return np.radians(values)
    if largest <= 2 * np.pi + 1e-3 and step > 1.5 * np.pi:
        return values
    found = f"{heading.text!r}, which is ambiguous"
    raise InputError(path, "a phase in degrees or radians", found, "State `phase_unit`.")


def _in_si(path: Path, heading: Heading, values: np.ndarray, options: ReadOptions) -> np.ndarray:
    if not np.isfinite(values).all():
        raise InputError(path, f"a number in every row of {heading.text!r}", "a row without one", "Mend or remove it.")
    if heading.role in ("rx", "tx"):
        return values
    is_frequency = heading.role == "frequency"
    factor = heading.factor or (options.frequency_unit_hz if is_frequency else options.time_unit_s)
    if factor is None and is_frequency and values.max() < _LOWEST_UNMARKED_HZ:
        found = f"{heading.text!r} up to {values.max():g}, which is ambiguous"
        raise InputError(path, "frequencies with a unit", found, "State `frequency_unit`.")
    if factor is None and heading.role == "delay" and values.max() > 1e-3:
        raise InputError(path, "delays with a unit", f"{heading.text!r}, which is ambiguous", "State `time_unit`.")
    with np.errstate(over="ignore"):
        return values * (factor or 1.0)


def _layout(path: Path, axes: _Columns, count: int, options: ReadOptions) -> tuple[Sweeps, np.ndarray]:
    """The shape of the traces, and the place in it of each row."""
    values = {
        role: _in_si(path, *axes[role], options) for role in ("time", "rx", "tx", "frequency", "delay") if role in axes
    }
    if not values:
        return Sweeps(path, Known(), (count,)), np.arange(count)
    if set(values) == {"frequency"}:
        return arrange_sweeps(path, values["frequency"]), np.arange(count)
    levels, places = zip(*(np.unique(column, return_inverse=True) for column in values.values()), strict=True)
    shape = tuple(len(level) for level in levels)
    if math.prod(shape) > _SPARSEST * count or len(np.unique(cells := np.ravel_multi_index(places, shape))) < count:
        found = f"{count} rows for {' x '.join(map(str, shape))} of them"
        remedy = "Remove repeated rows, or give a column that is no axis another name with `columns`."
        raise InputError(path, f"one row for each {' and '.join(values)}", found, remedy)
    scales = dict(zip(values, levels, strict=True))
    known = Known(tuple(values), scales.get("frequency"), scales.get("time"), scales.get("delay"))
    return Sweeps(path, known, shape), np.asarray(cells)


FORMAT = Format("table", _recognises, _read)
