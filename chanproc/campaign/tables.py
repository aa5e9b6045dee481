"""The campaign's tables, from the rows and outcomes that the jobs have left."""

from collections import defaultdict
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from chanproc.atomic import write_json
from chanproc.campaign.jobs import Outcome, read_outcomes, rows_path
from chanproc.campaign.rows import read_rows
from chanproc.models.fit import DESCRIPTIONS, fit_campaign
from chanproc.models.settings import ModelsSettings
from chanproc.results import text_columns, write_csv
from chanproc.stages import STAGE_NAMES, all_stages
from chanproc.stages.columns import MEASUREMENTS, PARAMETER_COLUMNS, Column, Table
from chanproc.version import FORMAT_VERSION

NAMING = ["source", "id", "file"]
NOTES = Table("notes", (), "failure, skipped stage or warning", keyed=False)
OWN_COLUMNS = (
    Column(MEASUREMENTS, "status", "`ok`, or `failed` if any stage failed."),
    Column(MEASUREMENTS, "message", "Why it failed."),
    Column(MEASUREMENTS, "stages", "The stages that gave a result."),
    Column(MEASUREMENTS, "warnings", "The number of its warnings in notes.csv."),
    Column(NOTES, "stage", "The stage that it comes from."),
    Column(NOTES, "kind", "`failed`, `skipped` or `warning`."),
    Column(NOTES, "text", "The cause, reason or warning."),
)


def declared_columns() -> dict[Table, dict[str, Column]]:
    """Every table with its columns, after `source`, `id`, `file` and its keys."""
    tables: dict[Table, dict[str, Column]] = defaultdict(dict)
    of_stages = [column for stage in all_stages().values() for column in stage.columns]
    for column in (*OWN_COLUMNS[:4], *of_stages, *PARAMETER_COLUMNS, *OWN_COLUMNS[4:]):
        if tables[column.table].setdefault(column.name, column) is not column and column.table.keyed:
            raise ValueError(f"two stages declare the column {column.name} of {column.table.name}")
    return dict(tables)


def write_tables(order: dict[str, Any], results: Path) -> list[Path]:
    """Write results/tables/*.csv and results/run.json, which describes them."""
    listed = order["measurements"]
    outcomes: dict[str, dict[str, Outcome]] = defaultdict(dict)
    pieces: dict[str, dict[str, list[pd.DataFrame]]] = defaultdict(lambda: defaultdict(list))
    for manifest in order["needs"]:
        stage = Path(manifest).parent.name
        for id, outcome in read_outcomes(results, manifest).items():
            outcomes[id][stage] = outcome
        for table, rows in read_rows(results / rows_path(manifest)).items():
            pieces[table][stage].append(rows)

    names = pd.DataFrame({name: [entry[name] for entry in listed] for name in NAMING}, dtype=object)
    metadata = _metadata(listed)
    notes = _notes(listed, outcomes, order["warnings"])
    declared = declared_columns()
    tables = {t.name: _joined(t, list(c), pieces.pop(t.name, {}), names) for t, c in declared.items() if t != NOTES}
    own = pd.concat([names, _statuses(listed, outcomes, notes), metadata], axis=1)
    of_stages = tables["measurements"].drop(columns=own.columns.drop("id"), errors="ignore")
    tables["measurements"], tables["notes"] = own.merge(of_stages, "left", "id"), notes

    for name, fitted in fit_campaign(tables, ModelsSettings(**order["run"]["settings"]["models"])).items():
        fitted = fitted.reindex(columns=[*NAMING, *fitted.columns.difference(NAMING, sort=False)], fill_value="")
        filled = [table for table in (tables.get(name), fitted) if table is not None and len(table)]
        tables[name] = pd.concat(filled, ignore_index=True) if filled else tables.get(name, fitted)
    return _write(results, tables, declared, order["run"] | {"metadata": list(metadata.columns)})


def _joined(
    table: Table, columns: list[str], pieces: dict[str, list[pd.DataFrame]], names: pd.DataFrame
) -> pd.DataFrame:
    """The stages' rows side by side or, for a table without keys, one after another, in the measurements' order."""
    header = [*NAMING, *table.keys, *columns]
    places = pd.Index(names["id"])
    frames = [pd.concat(pieces.pop(stage), ignore_index=True) for stage in STAGE_NAMES if stage in pieces]
    if not frames:
        return pd.DataFrame({name: pd.Series(dtype=object if name in NAMING else float) for name in header})
    for frame in frames:
        frame["id"] = places.get_indexer(pd.Index(frame["id"]))
    keys = ["id", *table.keys]
    rows = reduce(lambda a, b: a.merge(b, "outer", keys), frames) if table.keyed else pd.concat(frames)
    rows = rows.sort_values(keys, kind="stable", ignore_index=True)
    place = rows["id"].to_numpy()
    rows = rows.reindex(columns=header)
    for name in text_columns(rows):
        rows[name] = rows[name].fillna("")
    for name in NAMING:
        rows[name] = pd.Series(names[name].to_numpy()[place], dtype=object)
    return rows


def _metadata(listed: list[dict[str, Any]]) -> pd.DataFrame:
    """A column holds numbers if all its values are plain numbers, and no two spellings of one; "007" stays text."""
    table = pd.DataFrame([entry["metadata"] for entry in listed], dtype=object).fillna("")
    for name, column in table.items():
        given = column[column != ""].astype(str)
        plain = given.str.fullmatch(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?(e[-+]?[0-9]{1,2})?").all()
        if plain and (numbers := given.astype(float)).nunique() == given.nunique():
            exact = name.endswith(("_s", "_hz")) if isinstance(name, str) else False
            if exact or all(float(f"{number:.10g}") == number for number in numbers.unique()):
                table[name] = numbers.reindex(table.index)
    return table


def _notes(listed: list[dict[str, Any]], outcomes: dict[str, dict[str, Outcome]], warnings: list[str]) -> pd.DataFrame:
    notes = [("", "", "", "", "warning", text) for text in warnings]
    for entry in listed:
        found = [("ingest", "failed", entry["fault"])] if entry["fault"] else []
        found += [("ingest", "warning", text) for text in entry["warnings"]]
        for stage in STAGE_NAMES:
            if stage in entry["skipped"]:
                found.append((stage, "skipped", entry["skipped"][stage]))
            elif outcome := outcomes[entry["id"]].get(stage):
                if outcome["status"] in ("failed", "skipped"):
                    found.append((stage, outcome["status"], outcome["message"]))
                found += [(stage, "warning", text) for text in outcome["warnings"]]
        notes += [(entry["source"], entry["id"], entry["file"], *note) for note in found]
    return pd.DataFrame(notes, columns=[*NAMING, "stage", "kind", "text"], dtype=object)


def _statuses(
    listed: list[dict[str, Any]], outcomes: dict[str, dict[str, Outcome]], notes: pd.DataFrame
) -> pd.DataFrame:
    ids = pd.Series([entry["id"] for entry in listed], dtype=object)
    causes = notes[notes["kind"] == "failed"].groupby("id")["text"].agg(lambda texts: " ".join(dict.fromkeys(texts)))
    done = [[s for s in STAGE_NAMES if s in outcomes[id] and outcomes[id][s]["status"] == "ok"] for id in ids]
    return pd.DataFrame(
        {
            "status": np.where(ids.isin(causes.index), "failed", "ok"),
            "message": [causes.get(id, "") for id in ids],
            "stages": [" ".join(stages) for stages in done],
            "warnings": notes.loc[notes["kind"] == "warning", "id"]
            .value_counts()
            .reindex(ids, fill_value=0)
            .to_numpy(),
        }
    )


def _write(
    results: Path, tables: dict[str, pd.DataFrame], declared: dict[Table, dict[str, Column]], run: dict[str, Any]
) -> list[Path]:
    described: dict[str, dict[str, Any]] = {name: dict(description) for name, description in DESCRIPTIONS.items()}
    for table, columns in declared.items():
        described[table.name] = {"row": table.row, "columns": {name: c.description for name, c in columns.items()}}
    paths = []
    for name, rows in tables.items():
        paths.append(results / "tables" / f"{name}.csv")
        write_csv(paths[-1], rows)
        described[name]["text"] = text_columns(rows)
    write_json(results / "run.json", {"format_version": FORMAT_VERSION, **run, "tables": described}, indent=1)
    return [*paths, results / "run.json"]
