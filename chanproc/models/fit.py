"""The statistics and fitted models of every group, as tables."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from chanproc.models import clustered, large_scale, time_variant
from chanproc.models.base import Fit
from chanproc.models.groups import groups_of
from chanproc.models.settings import ModelsSettings
from chanproc.models.statistics import SHARES_COLUMNS, STATISTICS_COLUMNS, shares, statistics

FITS: tuple[Fit, ...] = (clustered.fit, large_scale.fit, time_variant.fit)

DESCRIPTIONS: dict[str, dict[str, Any]] = {
    "statistics": {"row": "group and quantity", "columns": STATISTICS_COLUMNS},
    "shares": {"row": "group and winning model", "columns": SHARES_COLUMNS},
}
"""The tables that `fit_campaign` adds, as results/run.json describes tables."""

_PARAMETER_COLUMNS = ("group", "model", "parameter", "value", "std", "note")


def fit_campaign(tables: Mapping[str, pd.DataFrame], settings: ModelsSettings) -> dict[str, pd.DataFrame]:
    """The campaign-wide rows of `parameters`, and the tables `statistics` and `shares`."""
    rows: dict[str, list[dict[str, Any]]] = {"parameters": [], "statistics": [], "shares": []}
    groups = groups_of(tables, settings)
    while groups:
        group = groups.pop(0)  # each holds a copy of its rows, which must not outlast its fits
        naming = {"source": group.source, "group": group.name}
        rows["parameters"] += [naming | vars(estimate) for fit in FITS for estimate in fit(group)]
        rows["statistics"] += [naming | row for row in statistics(group)]
        rows["shares"] += [naming | row for row in shares(group)]
    columns = {"parameters": _PARAMETER_COLUMNS} | {name: tuple(t["columns"]) for name, t in DESCRIPTIONS.items()}
    return {name: pd.DataFrame(found, columns=["source", *columns[name]]) for name, found in rows.items()}
