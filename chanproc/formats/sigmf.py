"""SigMF: a .sigmf-meta and a .sigmf-data file side by side, or both in a .sigmf archive.

The samples are taken as the channel over time, with one receive port for each of the recording's channels.
"""

import json
import re
import tarfile
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from chanproc.errors import InputError
from chanproc.formats.base import (
    COPY_AGAIN,
    Format,
    Known,
    ReadOptions,
    Region,
    Variable,
    join_parts,
    library_errors,
    read_bytes,
)
from chanproc.formats.limits import MAX_SHEET_BYTES, check_limit
from chanproc.formats.strided import StoredArray
from chanproc.formats.text import read_text

NAME = "samples"
_META, _DATA, _ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
_EXPECTED = "a SigMF recording"
_DATATYPE = re.compile(r"([cr])(?:(f32|f64|[iu]32|[iu]16)_([lb]e)|([iu]8))")


def companions(path: Path) -> list[Path]:
    """The other file of a SigMF pair, which is read along with this one; for other formats none."""
    other = {_META: _DATA, _DATA: _META}.get(path.suffix.lower())
    return [path.with_suffix(other.upper() if path.suffix.isupper() else other)] if other else []


def _recognises(path: Path, head: bytes) -> bool:
    return path.suffix.lower() in (_META, _DATA, _ARCHIVE)


def _read(path: Path, options: ReadOptions) -> list[Variable]:
    with library_errors(path, _EXPECTED):
        text, data, offset, size = _pair(path) if companions(path) else _archive(path)
        meta = json.loads(text)
        if not isinstance(meta, dict) or "core:datatype" not in meta.get("global", {}):
            raise InputError(path, "`core:datatype` under `global`", "none", COPY_AGAIN)
        return [_samples(path, meta["global"], meta.get("captures") or [{}], data, offset, size)]


def _pair(path: Path) -> tuple[str, Path, int, int]:
    meta, data = sorted([path, *companions(path)], key=lambda file: file.suffix.lower() == _DATA)
    read_bytes(data, 0)
    return read_text(meta, ascii_matters_only=True), data, 0, data.stat().st_size


def _archive(path: Path) -> tuple[str, Path, int, int]:
    """Nothing is extracted: the samples are read where they lie."""
    with tarfile.open(path, "r:") as archive:
        members = [member for member in archive if member.isreg() and not member.issparse()]
        metas, datas = ([member for member in members if member.name.endswith(end)] for end in (_META, _DATA))
        if len(metas) != 1 or len(datas) != 1:
            raise InputError(path, "one recording in the archive", str(len(datas)), "Unpack it with tar.")
    check_limit(path, "bytes of metadata", metas[0].size, MAX_SHEET_BYTES)
    text = StoredArray(path, metas[0].offset_data, np.dtype("u1"), (metas[0].size,)).read((slice(None),)).tobytes()
    return text.decode("utf-8-sig", "replace"), path, datas[0].offset_data, datas[0].size


def _samples(
    path: Path, about: dict[str, Any], captures: list[dict[str, Any]], data: Path, offset: int, size: int
) -> Variable:
    datatype = _DATATYPE.fullmatch(str(about["core:datatype"]).lower())
    channels = int(about.get("core:num_channels", 1))
    if not datatype or channels < 1:
        found = f"{about['core:datatype']!r:.40} in {channels} channels"
        raise InputError(path, "a datatype such as cf32_le or ci16_le", found, "Mend the metadata.")
    if (
        about.get("core:dataset")
        or about.get("core:trailing_bytes")
        or any(c.get("core:header_bytes") for c in captures)
    ):
        raise InputError(
            path, "bare samples in a .sigmf-data file", "a non-conforming dataset", "Save the samples alone."
        )
    code, parts = datatype[2] or datatype[4], 2 if datatype[1] == "c" else 1
    stored_type = np.dtype(f"{'>' if datatype[3] == 'be' else '<'}{code[0]}{int(code[1:]) // 8}")
    count, over = divmod(size, sample_bytes := stored_type.itemsize * parts * channels)
    if over or count <= max(capture.get("core:sample_start", 0) for capture in captures):
        expected = f"samples of {sample_bytes} bytes for every capture"
        raise InputError(data, expected, f"{size:,} bytes", f"It is cut off. {COPY_AGAIN}")
    stored = StoredArray(data, offset, stored_type, (count, channels, parts))

    def read(region: Region) -> np.ndarray:
        values = _to_unit_range(stored.read((*region, slice(0, parts))))
        return join_parts(values[..., 0], values[..., 1]) if parts == 2 else values[..., 0]

    rate = float(about.get("core:sample_rate") or 0)
    known = Known(
        ("time", "rx"),
        time_s=_times(captures, count, rate) if len(captures) > 1 and rate > 0 else None,
        carrier_hz=_carrier(path, captures),
        interval_s=1 / rate if 0 < rate < np.inf else None,
    )
    return Variable(path, NAME, (count, channels), read((slice(0, 0), slice(0, 0))).dtype, read, known, is_channel=True)


def _to_unit_range(values: np.ndarray) -> np.ndarray:
    """Integers are scaled to [-1, 1), as the SigMF library does."""
    floats = values.astype(np.result_type(np.float32, values.dtype).newbyteorder("="))
    if values.dtype.kind == "f":
        return floats
    return floats / 2 ** (8 * values.dtype.itemsize - 1) - (values.dtype.kind == "u")


def _carrier(path: Path, captures: list[dict[str, Any]]) -> float | None:
    carriers = sorted({float(capture["core:frequency"]) for capture in captures if capture.get("core:frequency")})
    if len(carriers) > 1:
        found = f"captures from {carriers[0]:g} to {carriers[-1]:g} Hz"
        raise InputError(path, "one carrier", found, "Save each carrier as a recording of its own.")
    return carriers[0] if carriers else None


def _times(captures: list[dict[str, Any]], count: int, rate: float) -> np.ndarray | None:
    """Time stamps that keep the pauses between captures, where the captures tell of them."""
    starts = np.array([int(capture.get("core:sample_start", 0)) for capture in captures])
    if all("core:global_index" in capture for capture in captures):
        origins = (
            np.array([capture["core:global_index"] - captures[0]["core:global_index"] for capture in captures]) / rate
        )
    elif all("core:datetime" in capture for capture in captures):
        moments = [datetime.fromisoformat(capture["core:datetime"]) for capture in captures]
        origins = np.array([(moment - moments[0]).total_seconds() for moment in moments])
    else:
        return None
    samples = np.arange(count)
    capture = np.maximum(np.searchsorted(starts, samples, side="right") - 1, 0)
    return origins[capture] + (samples - starts[capture]) / rate


FORMAT = Format("sigmf", _recognises, _read)
