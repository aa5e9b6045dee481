"""The versions that every result records: the package's, and that of the layout of results."""

from os import PathLike

from chanproc.errors import InputError

__version__ = "0.1.0"
FORMAT_VERSION = 1
OUTDATED = "OUTDATED.txt"  # lies in a folder of results that a later run has overtaken, until they are made again


class NewerFormatError(InputError):
    """A result that a later chanproc wrote. It is neither read nor replaced."""


def check_format_version(found: object, where: str | PathLike[str]) -> None:
    """Refuse a result that has no format version, or a newer one than this chanproc knows."""
    if not isinstance(found, int):
        raise InputError(where, "a chanproc result", "no format version", "Name a file that chanproc wrote.")
    if found > FORMAT_VERSION:
        expected = f"format version {FORMAT_VERSION} or older, which chanproc {__version__} reads"
        raise NewerFormatError(where, expected, f"format version {found}", "Upgrade chanproc.")
