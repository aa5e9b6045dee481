"""Where a recording was cut, and how long its channel stays stationary."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chanproc.errors import NotEstimable
from chanproc.report.figure import WIDE, CampaignFigure, MeasurementFigure
from chanproc.report.style import BLACK, GREY, colour
from chanproc.report.views import CampaignView, MeasurementView

_LABELS = {
    "pdp": "Delay profiles",
    "scattering": "Scattering functions",
    "matrix": "Correlation matrices",
    "power": "Running power",
}
_MOST_WINDOWS = 200


def _axis(view: MeasurementView) -> tuple[np.ndarray, str]:
    channel = view.channel
    if channel.times is not None:
        return channel.times, "Time (s)"
    if channel.route is not None:
        return channel.route, "Position along the route (m)"
    return np.arange(channel.shape[0], dtype=float), "Snapshot"


def _windows(figure: Figure, view: MeasurementView) -> str:
    result = view["stationarity"]
    if "similarity" not in result:
        raise NotEstimable("no changes were looked for: the windows are whole or fixed, or the snapshots are too few")
    axis, label = _axis(view)
    axes = figure.subplots()
    for index, criterion in enumerate(result["criterion"].values):
        at = np.interp(result["curve_snapshot"].values[index], np.arange(len(axis)), axis)
        axes.plot(at, result["similarity"].values[index], color=colour(index), label=_LABELS[criterion])
        axes.axhline(result["threshold"].values[index], color=colour(index), linestyle=":")
    cuts, starts = result["region_start"].values[1:], result["start"].values
    if 0 < len(cuts) <= _MOST_WINDOWS:
        axes.vlines(axis[cuts], 0, 1, color=BLACK, linewidth=1, label="Change")
    if len(others := np.setdiff1d(starts[1:], cuts)) and len(others) <= _MOST_WINDOWS:
        axes.plot(axis[others], np.zeros(len(others)), "|", color=GREY, markersize=12, label="Start of a window")
    axes.set(xlabel=label, ylabel="Similarity", ylim=(0, 1.03))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return f"Stationary regions: {len(cuts) + 1}. Windows: {len(starts)}."


def _exceedance(axes: Axes, lengths: np.ndarray, weights: np.ndarray, label: str) -> None:
    order = np.argsort(lengths)
    left = 1 - np.cumsum(weights[order]) / weights.sum()
    axes.plot(np.r_[0, lengths[order]], np.r_[1, left], drawstyle="steps-post")
    axes.set(xlabel=label, ylabel="Share in regions at least this long", ylim=(0, 1.03))


def _lengths(figure: Figure, view: MeasurementView) -> None:
    result = view["stationarity"]
    if result.sizes.get("region", 0) < 2:
        raise NotEstimable("the recording has no change")
    snapshots = (result["region_stop"] - result["region_start"]).values
    for name, units in (("region_time", "s"), ("region_distance", "m")):
        if name in result:
            return _exceedance(figure.subplots(), result[name].values, snapshots, f"Stationary length ({units})")
    return _exceedance(figure.subplots(), snapshots, snapshots, "Stationary length (snapshots)")


def _campaign_lengths(figure: Figure, view: CampaignView) -> str:
    try:
        column, units = "stationary_time_s", "s"
        rows = view.table("windows", column)
    except NotEstimable:
        column, units = "stationary_distance_m", "m"
        rows = view.table("windows", column)
    lengths = rows[column].to_numpy(float)
    weights = lengths * (rows["snapshots"] / rows["stationary_snapshots"]).to_numpy(float)
    if (rows["ended_by"] == "end").all():
        raise NotEstimable("no recording has a change")
    _exceedance(figure.subplots(), lengths, weights, f"Stationary length ({units})")
    return f"{rows['id'].nunique()} recordings."


_CENSORED = "The first and last region of a recording may go on outside it."

FIGURES = [
    MeasurementFigure(
        "windows",
        "Stationarity",
        "Similarity of each local estimate to the one at the start of its region, and the thresholds (dotted). A dip "
        "that fading can explain ends no region.",
        _windows,
        WIDE,
    ),
    MeasurementFigure("lengths", "Stationary lengths", _CENSORED, _lengths),
    CampaignFigure("campaign_lengths", "Stationary lengths", _CENSORED, _campaign_lengths),
]
