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
        label = literal(source)
        line = LINE_STYLES[number % len(LINE_STYLES)]
        ecdf(axes, own[headline.column], color=colour(number), linestyle=line, label=label)
    axes.set(xlabel=headline.label, ylabel="Share at or below", ylim=(0, 1.02))
    if not axes.lines:
        raise NotEstimable("no value is finite")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0.1)
    below = int(np.isneginf(rows[headline.column]).sum())
    remark = f" Those at minus infinity ({below:,}) raise the start of the curve." if below else ""
    return f"In all {len(rows):,}, of {counted(rows['id'].nunique(), 'measurement')}.{remark}"


_COVERS = {"links": "Every window of every link counts once.", "windows": "Every window counts once."}

FIGURES = [
    CampaignFigure(headline.column, headline.name, _COVERS[headline.table], partial(_distribution, headline))
    for headline in HEADLINES
    if headline.distribution
]
