"""HP's LIF ASCII files: records of a big-endian 16-bit length, the text, and a pad byte if the length is odd."""

import re
from pathlib import Path

from chanproc.errors import InputError
from chanproc.formats.base import COPY_AGAIN, read_bytes
from chanproc.formats.text import peek_text, read_text
from chanproc.formats.variables import HEAD_BYTES

# Copying programs put nothing, a directory entry, or one to three sectors before the first record.
_PREFIXES = (0, 32, 256, 512, 768)
_END = b"\xff\xff"
_LONGEST = 0x08FF  # two characters of plain text, taken for a length, give more
_PRINTABLE = re.compile(rb"[\t -~]*")
_TELLING_RECORDS = 4


def peek_lines(head: bytes) -> str | None:
    """As `peek_text`, and for LIF records one line each."""
    start = _first_record(head)
    return peek_text(head) if start is None else "\n".join(_records(head, start)[0])


def read_lines(path: Path) -> str:
    """The text of an instrument's file, whether it is plain or in LIF records."""
    start = _first_record(read_bytes(path, HEAD_BYTES))
    if start is None:
        return read_text(path, ascii_matters_only=True)
    data = read_bytes(path)
    records, stop = _records(data, start)
    if data[stop : stop + 2] != _END and stop < len(data):
        raise InputError(path, "whole LIF records", f"a broken or cut-off one at byte {stop}", COPY_AGAIN)
    return "\n".join(records)


def _first_record(head: bytes) -> int | None:
    for start in _PREFIXES:
        records, stop = _records(head, start, _TELLING_RECORDS)
        ended = len(records) > 1 and head[stop : stop + 2] == _END
        if (len(records) == _TELLING_RECORDS or ended) and 0 < len(records[0]) < 256 and len("".join(records)) > 3:
            return start
    return None


def _records(data: bytes, position: int, most: int | None = None) -> tuple[list[str], int]:
    """The sound records from a position on, and where they stop."""
    records: list[str] = []
    while position + 2 <= len(data) and len(records) != most:
        length = int.from_bytes(data[position : position + 2])
        text = data[position + 2 : position + 2 + length]
        if length > _LONGEST or len(text) < length or not _PRINTABLE.fullmatch(text):
            break
        records.append(text.decode("ascii"))
        position += 2 + length + length % 2
    return records, position
