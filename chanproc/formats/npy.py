"""NumPy's .npy and .npz. Only the header is parsed by NumPy, so nothing is ever unpickled."""

import functools
import io
import math
import struct
import warnings
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from chanproc.errors import InputError
from chanproc.formats.base import COPY_AGAIN, Region, Variable, as_numbers, library_errors, number_type, refused
from chanproc.formats.limits import MAX_AXES, MAX_COMPRESSION, MAX_LOADED_BYTES, MAX_VARIABLES, check_limit
from chanproc.formats.strided import StoredArray

NPY_NAME = "array"
_ZIP_HEADER = struct.Struct("<26xHH")
_LONGEST_HEADER = 10_000
_CHECKED_BYTES = 2**26  # members up to this size are read whole, which verifies their checksum


def is_npy(head: bytes) -> bool:
    return head.startswith(b"\x93NUMPY")


def is_npz(head: bytes) -> bool:
    """A zip archive whose first member is a .npy file."""
    if not head.startswith(b"PK\x03\x04") or len(head) < _ZIP_HEADER.size:
        return False
    return head[_ZIP_HEADER.size :][: _ZIP_HEADER.unpack_from(head)[0]].endswith(b".npy")


def list_npy(path: Path) -> list[Variable]:
    """The one variable of a .npy file."""
    with library_errors(path, "a NumPy .npy file"), path.open("rb") as file:
        return [_plain(NPY_NAME, _header(path, file))]


def list_npz(path: Path) -> list[Variable]:
    """The arrays of a .npz archive."""
    with library_errors(path, "a NumPy .npz file"), zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        check_limit(path, "variables", len(members), MAX_VARIABLES)
        return [_member(path, archive, member) for member in members]


def _header(path: Path, file: IO[bytes]) -> StoredArray:
    head = io.BytesIO(file.read(_LONGEST_HEADER))  # NumPy would read as much as the header claims
    major, _ = np.lib.format.read_magic(head)
    read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    with warnings.catch_warnings(action="ignore"):
        shape, fortran, dtype = read_header(head)
    check_limit(path, "axes", len(shape), MAX_AXES)
    if min(shape, default=0) < 0:
        raise InputError(path, "an array", f"the shape {shape}", COPY_AGAIN)
    return StoredArray(path, head.tell(), dtype, shape, fortran)


def _plain(name: str, stored: StoredArray) -> Variable:
    dtype = number_type(stored.dtype)
    if dtype is None:
        return _not_numbers(name, stored)
    stored.check_complete()
    return Variable(stored.path, name, stored.shape, dtype, lambda region: as_numbers(stored.read(region)))


def _not_numbers(name: str, stored: StoredArray) -> Variable:
    found = "pickled Python objects, which are never loaded" if stored.dtype.hasobject else f"type {stored.dtype}"
    error = InputError(stored.path, f"numbers in {name}", found, "Save a plain numeric array.")
    return refused(stored.path, name, error, stored.shape)


def _member(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Variable:
    name = member.filename.removesuffix(".npy")
    with archive.open(member) as file:
        stored = _header(path, file)
    dtype = number_type(stored.dtype)
    if dtype is None:
        return _not_numbers(name, stored)
    size = math.prod(stored.shape) * stored.dtype.itemsize
    if stored.offset + size > min(member.file_size, MAX_COMPRESSION * path.stat().st_size):
        raise InputError(path, f"{size:,} bytes in {name} of shape {stored.shape}", "fewer", COPY_AGAIN)
    if member.compress_type == zipfile.ZIP_STORED and size > _CHECKED_BYTES:
        with path.open("rb") as file:
            file.seek(member.header_offset)
            start = sum(_ZIP_HEADER.unpack(file.read(_ZIP_HEADER.size))) + file.tell()
        return _plain(name, StoredArray(path, start + stored.offset, stored.dtype, stored.shape, stored.fortran))

    @functools.cache
    def unpacked() -> np.ndarray:
        check_limit(path, f"bytes in compressed {name}", size, MAX_LOADED_BYTES, "Save it as .npy or HDF5.")
        with library_errors(path, "a NumPy .npz file"), zipfile.ZipFile(path) as again, again.open(member) as file:
            return as_numbers(np.lib.format.read_array(file, allow_pickle=False))

    def read(region: Region) -> np.ndarray:
        return np.asarray(unpacked()[region])

    return Variable(path, name, stored.shape, dtype, read, forget=unpacked.cache_clear)
