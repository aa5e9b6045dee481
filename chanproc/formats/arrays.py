"""Any array in a MAT, HDF5, npz or npy file. A RUSK export is one of these: MEDAV's own layout is not public."""

from pathlib import Path

from chanproc.formats.base import Format, ReadOptions, Variable
from chanproc.formats.labelled import with_labels
from chanproc.formats.variables import holds_variables, list_variables


def _recognises(path: Path, head: bytes) -> bool:
    return holds_variables(head)


def _read(path: Path, options: ReadOptions) -> list[Variable]:
    return with_labels(list_variables(path))


FORMAT = Format("array", _recognises, _read)
RUSK = Format("rusk", _recognises, _read)
