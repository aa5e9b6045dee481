"""Draws a figure in the report's style and gives it as a file's bytes."""

import gc
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import LogFormatterMathtext, LogLocator, NullLocator

from chanproc.errors import NotEstimable
from chanproc.report.figure import Plot, View, campaign_figures, measurement_figures
from chanproc.report.style import RC
from chanproc.report.views import MeasurementView, campaign_view
from chanproc.results import Results

_RASTER_DPI = 150
_MOST_VECTOR_MARKS = 1500
_UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


@dataclass(frozen=True)
class Rendered:
    """A figure in each format that was asked for, and its whole caption."""

    content: dict[str, bytes]
    caption: str


def render(plot: Plot[View], view: View, formats: Sequence[str] = ("svg",)) -> Rendered:
    """Draw once, lay out once, and save. The same results give the same bytes."""
    with _styled(), _garbage_kept():
        return _drawn(plot, view, formats)


def _drawn(plot: Plot[View], view: View, formats: Sequence[str]) -> Rendered:
    figure = Figure(figsize=plot.size, dpi=72, layout="constrained")
    FigureCanvasSVG(figure)
    remark = plot.draw(figure, view)
    if not figure.axes:
        raise NotEstimable("there is nothing to draw")
    for axes in figure.axes:
        _label_logarithms_plainly(axes)
        _rasterise_crowds(axes)
    # With the engine left on, saving would first draw the whole figure a second time.
    ConstrainedLayoutEngine(w_pad=0.06, h_pad=0.05).execute(figure)
    figure.set_layout_engine(None)
    return Rendered({name: _saved(figure, name) for name in formats}, f"{plot.caption} {remark or ''}".strip())


def save_figures(
    results: Results, stage: str, folder: str | PathLike[str], id: str | None = None, format: str = "png"
) -> dict[str, Path | str]:
    """Save a stage's figures of the measurement ``id``, or without one its figures of the campaign.

    Gives the file of each figure by its name, or the reason why it was left out. Any other error is raised.
    """
    view: Any = campaign_view(results) if id is None else MeasurementView(results, id)
    plots: Sequence[Plot[Any]] = campaign_figures(stage, view) if id is None else measurement_figures(stage)
    Path(folder).mkdir(parents=True, exist_ok=True)
    saved: dict[str, Path | str] = {}
    for plot in plots:
        path = Path(folder, f"{stage}-{plot.name}.{format}")
        try:
            path.write_bytes(render(plot, view, [format]).content[format])
            saved[plot.name] = path
        except NotEstimable as reason:
            saved[plot.name] = str(reason)
    return saved


@contextmanager
def _styled() -> Iterator[None]:
    """The report's style, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", RC]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # the browser has fonts for any script
        yield


@contextmanager
def _garbage_kept() -> Iterator[None]:
    """A figure that outlives a garbage collection is later freed only by a slow search of all objects."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _label_logarithms_plainly(axes: Axes) -> None:
    """The usual labels of a logarithmic axis are mathematical text, which is switched off. Few ticks are quick."""
    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
            low, high = sorted(axis.get_view_interval())
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("{x:g}")
            axis.set_minor_locator(LogLocator(subs=(2, 5)) if high < 100 * low else NullLocator())


def _rasterise_crowds(axes: Axes) -> None:
    """Meshes and clouds of points become one picture inside the file; text and axes stay vectors."""
    for collection in axes.collections:
        colours = collection.get_array()
        cells = 0 if colours is None else colours.size
        if max(cells, len(collection.get_offsets())) > _MOST_VECTOR_MARKS:  # type: ignore[arg-type]
            collection.set_rasterized(True)
    for line in axes.lines:
        if line.get_marker() not in ("None", "", None) and len(line.get_xydata()) > _MOST_VECTOR_MARKS:  # type: ignore[arg-type]
            line.set_rasterized(True)


def _saved(figure: Figure, format: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=format, dpi=_RASTER_DPI, metadata=_UNDATED.get(format))
    return buffer.getvalue()
