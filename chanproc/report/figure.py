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
from functools import partial
from types import ModuleType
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
    group: str = ""  # on the models and validation pages, the group under whose heading it stands


class MeasurementFigure(Plot[MeasurementView]):
    """Drawn on the page of each measurement that has the stage's result. List the stage's main figure first."""


class CampaignFigure(Plot[CampaignView]):
    """Drawn once, from the tables: on the overview, or on the models or validation page for those two modules."""


def measurement_figures(stage: str) -> list[MeasurementFigure]:
    """A stage's figures of one measurement; none if it has no module here."""
    return [plot for plot in getattr(_module(stage), "FIGURES", ()) if isinstance(plot, MeasurementFigure)]


def campaign_figures(stage: str, view: CampaignView) -> list[CampaignFigure]:
    """A stage's figures of the campaign. Where they depend on the results, its module has ``figures(view)``."""
    module = _module(stage)
    if listing := getattr(module, "figures", None):
        try:
            return list(listing(view))
        except Exception as error:  # stands in for the figures, and is reported where they would have been
            return [CampaignFigure("all", stage.capitalize(), "", partial(_raise, error))]
    return [plot for plot in getattr(module, "FIGURES", ()) if isinstance(plot, CampaignFigure)]


def _raise(error: Exception, figure: Figure, view: CampaignView) -> None:
    raise error


def _module(stage: str) -> ModuleType | None:
    name = f"chanproc.report.figures.{stage}"
    return importlib.import_module(name) if importlib.util.find_spec(name) else None
