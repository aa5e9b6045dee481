"""Reads the values that are known beforehand, as in a synthetic campaign.

A truth table has a row for each value: ``file``, ``table``, ``column`` and ``value``, and where they narrow it down
``window``, ``rx``, ``tx`` and ``path``. With a ``model``, the value is a row of parameters.csv and ``column`` names
the parameter; such a row without a ``file`` is a campaign-wide fit, of one ``group`` if that is given.
"""

from pathlib import Path

import pandas as pd

from chanproc.errors import InputError
from chanproc.formats.sheet import read_sheet

_TEXTS = ["file", "table", "model", "group", "column", "value"]
_KEYS = ["window", "rx", "tx", "path"]


def read_truth(path: Path | None) -> pd.DataFrame:
    """All columns of a truth table; ``value`` stays text, as it may name a model."""
    truth = pd.DataFrame(read_sheet(path) if path else [])
    if path and len(truth) and not {"file", "table", "column", "value"} <= set(truth.columns):
        expected = "the columns file, table, column and value"
        raise InputError(path, expected, ", ".join(truth.columns), "Add them, or remove `truth` from the campaign.")
    truth = truth.reindex(columns=_TEXTS + _KEYS)
    truth[_TEXTS] = truth[_TEXTS].astype(object).fillna("").astype(str)
    for key in _KEYS:
        given = truth[key].astype(object).fillna("").astype(str)
        truth[key] = pd.to_numeric(given, errors="coerce").astype(float)
        if path and len(wrong := given[(given != "") & truth[key].isna()]):
            raise InputError(path, f"a number or nothing under {key}", repr(wrong.iloc[0]), "Count from 0.")
    return truth
