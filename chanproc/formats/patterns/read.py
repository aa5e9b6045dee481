"""Reads an array's pattern from its files, whose format is told by their content, and checks it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from chanproc.antennas.eadf import usable_samples
from chanproc.antennas.pattern import SampledPattern
from chanproc.antennas.series import distinct_angles
from chanproc.errors import InputError
from chanproc.formats.base import read_bytes
from chanproc.formats.patterns import cst, hfss, qdant
from chanproc.formats.patterns.stored import Layout, StoredPattern
from chanproc.formats.text import peek_text
from chanproc.formats.variables import HEAD_BYTES, holds_variables

_ONE_PORT: tuple[tuple[Callable[[str], bool], Callable[[Path], SampledPattern]], ...] = (
    (cst.is_source, cst.read_source),
    (cst.is_table, cst.read_table),
    (hfss.is_far_field, hfss.read_far_field),
)
_LOWEST_FREQUENCY = 1e5


def count_ports(paths: Sequence[Path], layout: Layout, number: int | None = None) -> int:
    """The number of ports, from headers alone."""
    return sum(_open(path, layout, number)[0] for path in paths)


def read_pattern(paths: Sequence[Path], layout: Layout, number: int | None = None) -> SampledPattern:
    """The ports of all files, in their order. `layout` serves MAT and HDF5 files, and `number` is a QDANT id."""
    first, *others = patterns = [_checked(path, _open(path, layout, number)[1]()) for path in paths]
    for path, other in zip(paths[1:], others, strict=True):
        if not _match(first, other):
            expected = f"the angles, frequencies and polarisations of {paths[0].name}, and no coupling matrix"
            raise InputError(path, expected, "others", "Export all ports in the same way.")
    joined = replace(first, fields=np.concatenate([each.fields for each in patterns], axis=1), positions=None)
    positions = np.concatenate(
        [np.zeros((each.fields.shape[1], 3)) if each.positions is None else each.positions for each in patterns]
    )
    return replace(joined, positions=positions - positions.mean(0)) if np.ptp(positions, axis=0).any() else joined


def _open(path: Path, layout: Layout, number: int | None) -> tuple[int, Callable[[], SampledPattern]]:
    """A file's number of ports, and the function that reads them."""
    head = read_bytes(path, HEAD_BYTES)
    if holds_variables(head):
        stored = StoredPattern(path, layout)
        return stored.sizes.get("element", 1), stored.read
    text = peek_text(head) or ""
    if qdant.is_qdant(text):
        return qdant.count_ports(path, number), lambda: qdant.read_qdant(path, number)
    if read := next((read for recognises, read in _ONE_PORT if recognises(text)), None):
        return 1, lambda: read(path)
    expected = "a pattern in MAT, HDF5, npz, npy, QDANT, CST (.ffs, .txt) or HFSS (.ffd) format"
    found = f"a file that starts with {head[:16]!r}" if head else "an empty file"
    raise InputError(path, expected, found, "Export it as one of these.")


def _match(first: SampledPattern, other: SampledPattern) -> bool:
    if first.coupling is not None or other.coupling is not None or first.fields[:, 0].shape != other.fields[:, 0].shape:
        return False
    axes = [
        np.r_[each.azimuth, each.elevation, [0] if each.frequencies is None else each.frequencies]
        for each in (first, other)
    ]
    return np.allclose(axes[0], axes[1], rtol=1e-6, atol=1e-6)


def _checked(path: Path, pattern: SampledPattern) -> SampledPattern:
    """The pattern with rising frequencies, if it can be fitted."""
    _check_angles(path, pattern)
    _check_fields(path, pattern)
    if not all(each is None or np.isfinite(each).all() for each in (pattern.positions, pattern.coupling)):
        raise InputError(path, "finite positions and coupling", "NaN or infinity", "Correct the file.")
    if pattern.frequencies is None:
        return pattern
    frequencies, order = np.unique(pattern.frequencies, return_index=True)
    if len(order) < len(pattern.fields) or not _LOWEST_FREQUENCY < frequencies[0] <= frequencies[-1] < np.inf:
        found = f"{len(order)} distinct ones from {frequencies[0]:g} to {frequencies[-1]:g}"
        raise InputError(path, f"{len(pattern.fields)} frequencies in Hz", found, "Store each once, in Hz.")
    return replace(pattern, fields=pattern.fields[order], frequencies=frequencies)


def _check_angles(path: Path, pattern: SampledPattern) -> None:
    azimuth, elevation = np.degrees(pattern.azimuth), np.degrees(pattern.elevation)
    if not len(azimuth) or not len(elevation) or not np.all(np.abs(np.r_[azimuth, elevation]) < 1e6):
        raise InputError(path, "lists of azimuths and elevations", "empty or damaged ones", "Correct the file.")
    span = f"{elevation.min():g} to {elevation.max():g}"
    if np.abs(elevation).max() > 90.001:
        raise InputError(path, "elevations from -90 to 90", span, "For angles from +z, set `elevation_from: zenith`.")
    if 0 < np.ptp(elevation) < 3.2 and len(elevation) > 7:
        raise InputError(path, "elevations in degrees", span, "These look like radians: convert them.")
    if np.ptp(elevation) == 0 and abs(elevation[0]) > 1:
        raise InputError(path, "the horizon, or several elevations", f"only {elevation[0]:g}", "Add the horizon.")
    if 0 < np.ptp(azimuth) < 6.3:
        found = f"{azimuth.min():g} to {azimuth.max():g}"
        raise InputError(path, "azimuths in degrees", found, "These look like radians: convert them.")


def _check_fields(path: Path, pattern: SampledPattern) -> None:
    known = np.isfinite(pattern.fields)
    if pattern.fields.shape[2] > 2:
        raise InputError(path, "one or two polarisations", f"{pattern.fields.shape[2]}", "Correct `axes`.")
    if not known.any((3, 4)).all():
        element = np.argmin(known.any((3, 4)).all((0, 2)))
        raise InputError(path, "samples of every element", f"none of element {element} (from 0)", "Calibrate it again.")
    if not np.where(known, pattern.fields, 0).any((1, 2, 3, 4)).all():
        raise InputError(path, "a field", "only zeros", "Export or measure the pattern again.")
    for fields in pattern.fields:
        _, azimuths, elevations = usable_samples(fields)
        if _count(pattern.azimuth[azimuths]) < 3:
            raise InputError(path, "samples at 3 or more azimuths", "fewer", "Check `axes`, or measure more of them.")
        if _count(pattern.elevation[elevations]) < min(_count(pattern.elevation), 2):
            raise InputError(
                path, "samples at several elevations", "NaN at all but one", "Remove the empty elevations."
            )


def _count(angles: np.ndarray) -> int:
    return len(distinct_angles(angles)[0]) if len(angles) else 0
