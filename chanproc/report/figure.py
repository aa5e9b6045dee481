"""How a figure gets into the report.

The module ``chanproc/report/figures/<stage>.py`` is found by its name and holds a list::

    def _profile(figure: Figure, view: MeasurementView) -> str:
        profile = view["delay"].pdp.isel(window=view.window)
        axes = figure.subplots()
        axes.plot(profile.delay * 1e9, decibels(profile))
        axes.set(xlabel="Delay (ns)", ylabel="Power (dB)")
        return f"Window {view.window}."

    FIGURES = [MeasurementFigure("profile", "Power delay profile", "The mean over all links.", _profile)]

A draw function reads stored results only. The text that it may return ends the caption. If it raises
``NotEstimable``, the figure is left out and the page gives the reason. The style of ``report/style.py`` and the layout
are applied from outside. Each set of axes costs about as much as a whole simple figure, so use few.
"""

import importlib
import importlib.util
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from matplotlib.figure import Figure

from chanproc.report.views import CampaignView, MeasurementView

NORMAL, WIDE = (5.4, 3.4), (11.0, 3.4)
"""Sizes in inches: half of the page's width, and all of it. Any height will do."""

View = TypeVar("View", MeasurementView, CampaignView)


@dataclass(frozen=True)
class Plot(Generic[View]):
    """A figure of the report. ``name`` is unique in its module and becomes part of the file's name."""

    name: str
    title: str
    caption: str
    draw: Callable[[Figure, View], str | None]
    size: tuple[float, float] = NORMAL


class MeasurementFigure(Plot[MeasurementView]):
    """Drawn on the page of each measurement that has the stage's result. List the stage's main figure first."""


class CampaignFigure(Plot[CampaignView]):
    """Drawn once, from the tables: on the overview, or on the models or validation page for those two modules."""


def figures_of(stage: str) -> list[MeasurementFigure | CampaignFigure]:
    """The figures of a stage; none if it has no module here."""
    module = f"chanproc.report.figures.{stage}"
    return list(importlib.import_module(module).FIGURES) if importlib.util.find_spec(module) else []
