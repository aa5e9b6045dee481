"""Sets the true values of a synthetic measurement beside its estimates."""

import numpy as np
import pandas as pd

from chanproc.report.markup import shown
from chanproc.report.summary import typical
from chanproc.report.views import CampaignView, MeasurementView

_KEYS = ("window", "rx", "tx")
_MATCH_DEG = 10.0

COMPARISON_COLUMNS = {
    "Estimate": "The median where the true value covers several windows or links.",
    "Error": "Estimate less truth.",
    "Deviation": "The standard deviation that the fit reports.",
}


def compare(view: CampaignView, id: str, truth: pd.DataFrame) -> pd.DataFrame:
    """A row for each true value of the measurement ``id`` other than its paths; for "", of the campaign-wide fits."""
    truth = truth[truth["table"] != "paths"]
    # A quantity that is given several times, such as the time of each blockage, is paired with its estimates in order.
    repeats = truth.groupby(["table", "model", "group", "column", *_KEYS], dropna=False)
    turns, counts = repeats.cumcount().tolist(), repeats["value"].transform("size").tolist()
    rows = [
        _compared(true, _estimates(view, id, true), turn, count)
        for true, turn, count in zip(truth.to_dict("records"), turns, counts, strict=True)
    ]
    return pd.DataFrame(rows, columns=["Quantity", "Where", "Truth", "Estimate", "Error", "Deviation"], dtype=object)


def _estimates(view: CampaignView, id: str, true: dict) -> pd.DataFrame:
    """The rows that a true value speaks of, with the column ``value`` and, for a fit, ``std``."""
    rows = view.rows_of("parameters" if true["model"] else true["table"], id)
    wanted = {key: true[key] for key in _KEYS if key in rows.columns and not np.isnan(true[key])}
    if true["model"]:
        wanted |= {"model": true["model"], "parameter": true["column"]}
        wanted |= {"group": true["group"]} if true["group"] else {}
    for key, value in wanted.items():
        rows = rows[rows[key] == value] if key in rows.columns else rows.iloc[:0]
    if true["model"]:
        return rows.reindex(columns=["value", "std"])
    return rows.reindex(columns=[true["column"]]).set_axis(["value"], axis="columns")


def _compared(true: dict, estimates: pd.DataFrame, turn: int, count: int) -> tuple[object, ...]:
    where = [true["group"], *(f"{key} {true[key]:.0f}" for key in _KEYS if not np.isnan(true[key]))]
    quantity = f"{true['model']}: {true['column']}" if true["model"] else true["column"]
    value = pd.to_numeric(true["value"], errors="coerce")
    truth = true["value"] if np.isnan(value) else float(value)
    missing = "not estimated"
    if count > 1:
        where.append(f"{turn + 1} of {count}")
        missing = missing if len(estimates) == count else f"{len(estimates)} found"
        estimates = estimates.iloc[turn : turn + 1] if len(estimates) == count else estimates.iloc[:0]
    found = typical(estimates["value"].rename(true["column"]))
    estimate = found.value if found else missing
    error = estimate - truth if isinstance(estimate, float) and isinstance(truth, float) else np.nan
    if true["column"].endswith("_deg"):
        error = (error + 180) % 360 - 180
    deviation = estimates["std"].iloc[0] if "std" in estimates and len(estimates) == 1 else np.nan
    return quantity, ", ".join(filter(None, where)), truth, estimate, float(f"{error:.2g}"), float(f"{deviation:.2g}")


def compare_paths(view: MeasurementView) -> tuple[pd.DataFrame, str]:
    """The true paths of the window that the page shows, each with its estimate, and a sentence on how many have one.

    Paths are paired one to one, so that as many as possible lie within one delay bin and 10 degrees of each other.
    """
    true, found = view.true_paths(view.window), view.campaign.rows_of("paths", view.id)
    if true.empty or "paths" not in view or "H" not in view["ingest"].variables:
        return pd.DataFrame(), ""
    from scipy.optimize import linear_sum_assignment

    found = found[found["window"] == view.window] if len(found) else found
    columns = [name for name in ("delay_ns", "aoa_deg", "aod_deg", "doppler_hz", "power_db") if name in true.columns]
    true = true[columns].sort_values(columns[0]) if columns else true
    errors = found.reindex(columns=columns).to_numpy(float)[None] - true[columns].to_numpy(float)[:, None]
    angles = np.char.endswith(columns, "_deg")
    errors[..., angles] = (errors[..., angles] + 180) % 360 - 180
    delay_bin = 1e9 / (np.ptp(view.channel.frequencies) or np.nan)
    limits = np.where(angles, _MATCH_DEG, np.where(np.equal(columns, "delay_ns"), delay_bin, np.inf))
    distance = np.nan_to_num(np.abs(errors) / limits).max(axis=-1, initial=0)
    pairs = zip(*linear_sum_assignment(np.where(distance <= 1, distance, 1e6)), strict=True)
    paired = np.full((len(true), len(columns)), np.nan)
    hits = [pair for pair in pairs if distance[pair] <= 1]
    for pair in hits:
        paired[pair[0]] = errors[pair]
    table = {}
    for number, name in enumerate(columns):
        table[f"true {name}"] = true[name].to_numpy()
        table[f"error of {name}"] = np.array([float(f"{error:.2g}") for error in paired[:, number]])
    within = f"{shown(delay_bin)} ns and {_MATCH_DEG:.0f}°" if np.isfinite(delay_bin) else f"{_MATCH_DEG:.0f}°"
    sentence = (
        f"Window {view.window}: {len(hits)} of {len(true)} true paths have an estimate within {within}. "
        f"Estimates without a true path: {len(found) - len(hits)}."
    )
    return pd.DataFrame(table), sentence
