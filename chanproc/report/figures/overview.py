"""The campaign at a glance: how the main figures are distributed in each source."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from chanproc.errors import NotEstimable
from chanproc.report.figure import CampaignFigure
from chanproc.report.markup import counted
from chanproc.report.style import LINE_STYLES, colour, ecdf, literal
from chanproc.report.summary import HEADLINES, Headline
from chanproc.report.views import CampaignView


def _distribution(headline: Headline, figure: Figure, view: CampaignView) -> str:
    rows = view.table(headline.table, headline.column)
    sources = list(view.results.run["settings"]["sources"])
    axes = figure.subplots()
    for source, own in rows.groupby("source", sort=False):
        number = sources.index(source)
        label = f"{literal(source)} ({own['id'].nunique()})"
        line = LINE_STYLES[number % len(LINE_STYLES)]
        ecdf(axes, own[headline.column], color=colour(number), linestyle=line, label=label)
    axes.set(xlabel=headline.label, ylabel=f"Share of {headline.table} at or below", ylim=(0, 1.02))
    if not axes.lines:
        raise NotEstimable("no value is finite")
    axes.legend(loc="lower right", title="Source (measurements)", title_fontsize=8)
    below = int(np.isneginf(rows[headline.column]).sum())
    remark = f" Those at minus infinity ({below:,}) raise the start of the curve." if below else ""
    return f"{counted(len(rows), headline.table.removesuffix('s'))} in all.{remark}"


_COVERS = {"links": "Every window of every link counts once.", "windows": "Every window counts once."}

FIGURES = [
    CampaignFigure(headline.column, headline.name, _COVERS[headline.table], partial(_distribution, headline))
    for headline in HEADLINES
    if headline.distribution
]
