"""The table rows of one job, kept beside its manifest so that the tables are made without opening a dataset."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from chanproc.atomic import replacing
from chanproc.stages.columns import Rows


def write_rows(path: Path, rows: dict[str, dict[str, Rows]]) -> None:
    """Store the rows of each measurement and table. Text is stored as its distinct values and an index into them."""
    arrays: dict[str, Any] = {}
    for table in dict.fromkeys(table for tables in rows.values() for table in tables):
        pieces = {id: tables[table] for id, tables in rows.items() if table in tables}
        lengths = [len(next(iter(piece.values()))) for piece in pieces.values()]
        columns = {"id": np.repeat(np.array(list(pieces), object), lengths)}
        for name in dict.fromkeys(name for piece in pieces.values() for name in piece):
            filled = [piece.get(name, np.full(n, np.nan)) for piece, n in zip(pieces.values(), lengths, strict=True)]
            columns[name] = np.concatenate(filled)
        for name, values in columns.items():
            if values.dtype == object:
                values, texts = pd.factorize(values)
                arrays[f"{table}/{name}/texts"] = np.array([*texts, ""], str)
            arrays[f"{table}/{name}"] = values
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(file, **arrays)


def read_rows(path: Path, only: str = "") -> dict[str, pd.DataFrame]:
    """The rows by table, or `only` those of one, each with the column `id`."""
    tables: dict[str, dict[str, Any]] = {}
    with np.load(path, allow_pickle=False) as stored:
        for key in (key for key in stored.files if key.count("/") == 1):
            table, name = key.split("/")
            if only in ("", table):
                texts = f"{key}/texts"
                values = stored[texts].astype(object)[stored[key]] if texts in stored else stored[key]
                tables.setdefault(table, {})[name] = pd.Series(values, dtype=values.dtype)
    return {table: pd.DataFrame(columns) for table, columns in tables.items()}
