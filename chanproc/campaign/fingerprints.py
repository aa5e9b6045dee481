"""Short digests of what a result depends on: settings, input files and chanproc's own code."""

import hashlib
import json
import os
import re
import zlib
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*(?:from|import) chanproc((?:\.\w+)*)(?: import \(?([\w\s,]+?)\)?$)?", re.MULTILINE)
_BY_MODULE = ("stages", "campaign")
_SAMPLED_BYTES = 4096


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def stamp(folder: Path, path: Path) -> list[Any]:
    """[path, size, time of last change in ns, checksum]; the size is -1 for a file that cannot be read.

    The checksum is of the start, middle and end. It tells apart files of one size and time, as archives leave them.
    """
    where = os.path.join(folder, path)  # noqa: PTH118 (pathlib is most of the time that planning 10,000 files takes)
    try:
        file = os.open(where, os.O_RDONLY | os.O_NONBLOCK)
        try:
            status = os.fstat(file)
            last = max(status.st_size - _SAMPLED_BYTES, 0)
            sample = b"".join(os.pread(file, _SAMPLED_BYTES, start) for start in (0, last // 2, last))
        finally:
            os.close(file)
    except OSError:
        return [path.as_posix(), -1, 0, 0]
    return [path.as_posix(), status.st_size, status.st_mtime_ns, zlib.crc32(sample)]


@cache
def code_digest(module: str) -> str:
    """Changes with the source of a module such as "stages.delay", or of any part of chanproc that it imports.

    Packages count whole, as they may load their modules by name; stages and campaign modules count one by one.
    """
    reached, waiting = set(), [_unit(module)]
    while waiting:
        if (unit := waiting.pop()) not in reached:
            reached.add(unit)
            waiting += _read_unit(unit)[1]
    return digest(sorted(_read_unit(unit)[0] for unit in reached))


def _unit(module: str) -> str:
    parts = module.strip(".").split(".")
    return "/".join(parts[:2] if parts[0] in _BY_MODULE else parts[:1])


@cache
def _read_unit(unit: str) -> tuple[str, list[str]]:
    """The digest of a module's or package's files, and the units that they import."""
    if unit in ("", *_BY_MODULE):
        return "", []
    files = [_PACKAGE / f"{unit}.py", *sorted((_PACKAGE / unit).rglob("*.*"))]
    contents = {file: file.read_bytes() for file in files if file.is_file() and "__pycache__" not in file.parts}
    imported = []
    for code in (content.decode() for file, content in contents.items() if file.suffix == ".py"):
        for module, names in _IMPORT.findall(code):
            imported += [_unit(f"{module}.{name}") for name in re.findall(r"\w+", names) or [""]]
    return hashlib.sha256(b"".join(contents.values())).hexdigest(), imported
