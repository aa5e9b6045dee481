"""Measured and regenerated distributions side by side, a figure for each group."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chanproc.models.quantities import AMPLITUDE, COMPARED
from chanproc.report.figure import WIDE, CampaignFigure
from chanproc.report.style import BLACK, BLUE, VERMILION
from chanproc.report.views import CampaignView
from chanproc.results import read_csv

_ACROSS, _ROW_HEIGHT = 4, 2.7
_LABELS = {quantity.column: quantity.label for quantity in COMPARED}
_CAPTION = (
    "Distribution functions of the measured channels, and of channels drawn from the group's model and analysed with "
    "the same settings. D is the largest gap between the two: a match is good up to 0.2, or 0.05 for the amplitude, "
    "and poor beyond that. It is undecided while a perfect model would give such a D by chance, and only more "
    "measurements settle that. A curve that starts above 0 has that share of values at minus infinity."
)


def figures(view: CampaignView) -> list[CampaignFigure]:
    folder = view.results.folder / "validation"
    if not (folder / "distances.csv").exists():
        return []
    curves = read_csv(folder / "distributions.csv", ["group", "quantity", "side"])
    distances = read_csv(folder / "distances.csv", ["group", "quantity", "verdict"])
    plots = []
    for number, (group, rows) in enumerate(distances[distances["quantity"] != ""].groupby("group", sort=False)):
        draw, lines = partial(_compared, rows, curves[curves["group"] == group]), -(-len(rows) // _ACROSS)
        size = WIDE[0], _ROW_HEIGHT * lines
        plots.append(CampaignFigure(f"group{number}", "Measured and regenerated", _CAPTION, draw, size, str(group)))
    return plots


def _compared(distances: pd.DataFrame, curves: pd.DataFrame, figure: Figure, view: CampaignView) -> None:
    lines = -(-len(distances) // _ACROSS)
    for place, row in enumerate(distances.to_dict("records"), 1):
        axes = figure.add_subplot(lines, -(-len(distances) // lines), place)
        for side, colour, dashes in (("measured", BLUE, "-"), ("regenerated", VERMILION, "--")):
            curve = curves[(curves["quantity"] == row["quantity"]) & (curves["side"] == side)]
            _curve(
                axes, curve["value"].to_numpy(), curve["share"].to_numpy(), color=colour, linestyle=dashes, label=side
            )
        verdict = row["verdict"].partition(":")[0]
        title = verdict if np.isnan(row["kolmogorov"]) else f"D = {row['kolmogorov']:.2f}: {verdict}"
        if verdict not in ("good", "poor"):
            title += f"\nchance gives up to {row['by_chance']:.2f}"
        axes.set_title(title, color=VERMILION if "poor" in verdict else BLACK)
        axes.set(xlabel=_LABELS[row["quantity"]], ylabel="Share below")
        axes.set(**{"yscale": "log", "ylim": (1e-4, 1.2)} if row["quantity"] == AMPLITUDE else {"ylim": (0, 1.02)})
        if place == 1:
            axes.legend(loc="lower right")


def _curve(axes: Axes, values: np.ndarray, shares: np.ndarray, **line: object) -> None:
    finite = np.isfinite(values)
    before = shares[values == -np.inf].max(initial=0)
    x, y = np.r_[values[finite][:1], values[finite]], np.r_[[before][: finite.sum()], shares[finite]]
    axes.plot(x, y, drawstyle="steps-post", **line)  # type: ignore[arg-type]
