"""Splitting the tables of a campaign into groups of measurements."""

from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np
import pandas as pd

from chanproc.channel import IntArray
from chanproc.errors import InputError
from chanproc.models.base import Group
from chanproc.models.settings import ModelsSettings
from chanproc.settings import nearest_name

POOLED = "all"
NOT_GIVEN = "(none)"


def groups_of(tables: Mapping[str, pd.DataFrame], settings: ModelsSettings) -> list[Group]:
    """Each source as a whole, followed by its parts, named as ``office: site=1, los=yes``.

    Failed measurements are in no group. A source that has none of the metadata of ``group_by`` is not split.
    """
    measurements = tables["measurements"]
    for name in settings.group_by:
        if name not in measurements.columns:
            remedy = nearest_name(name, measurements.columns)
            raise InputError("models.group_by", "a column of measurements.csv", repr(name), remedy)
    index = _Index(tables)
    sound = np.flatnonzero(measurements["status"] == "ok")
    sources = np.full(len(measurements), "") if settings.pool_sources else measurements["source"].to_numpy()
    groups = []
    for source in pd.unique(sources[sound]):
        members, whole = sound[sources[sound] == source], str(source or POOLED)
        named = {whole: members} | {
            f"{whole}: {part}": members[at] for part, at in _parts(measurements, members, settings)
        }
        groups += [Group(name, str(source), _Share(index, places)) for name, places in named.items()]
    return groups


def _parts(measurements: pd.DataFrame, members: IntArray, settings: ModelsSettings) -> Iterator[tuple[str, IntArray]]:
    values = measurements[list(dict.fromkeys(settings.group_by))].iloc[members]
    values = values.where(values != "").dropna(axis="columns", how="all")
    if values.empty:
        return
    for key, part in values.reset_index(drop=True).groupby(list(values.columns), dropna=False):
        labels = (f"{name}={_label(value)}" for name, value in zip(values.columns, key, strict=True))
        yield ", ".join(labels), part.index.to_numpy()


def _label(value: object) -> str:
    if isinstance(value, float):
        return NOT_GIVEN if np.isnan(value) else f"{value:.12g}"
    return str(value)


class _Index:
    """The tables, and for each the measurement of every row, found once for all groups."""

    def __init__(self, tables: Mapping[str, pd.DataFrame]) -> None:
        self.tables = tables
        self.owners = cache(self._owners)

    def _owners(self, name: str) -> IntArray:
        codes, ids = pd.factorize(self.tables[name]["id"])
        return pd.Index(self.tables["measurements"]["id"]).get_indexer(ids)[codes]


class _Share(Mapping[str, pd.DataFrame]):
    """Some measurements' rows of each table, cut out when they are first asked for."""

    def __init__(self, index: _Index, members: IntArray) -> None:
        self._index, self._members = index, members
        self._cut: dict[str, pd.DataFrame] = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._cut:
            table = self._index.tables[name]
            chosen = np.isin(self._index.owners(name), self._members)
            self._cut[name] = table if chosen.all() else table[chosen]
        return self._cut[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._index.tables)

    def __len__(self) -> int:
        return len(self._index.tables)
