"""Writes the figures of a page. One that fails is named on the page, and costs nothing else."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

from chanproc.atomic import replacing
from chanproc.errors import NotEstimable
from chanproc.report.figure import NORMAL, Plot
from chanproc.report.render import render
from chanproc.report.settings import ReportSettings

_LOG = logging.getLogger(__name__)
_PIXELS_PER_INCH = 96


@dataclass(frozen=True)
class Picture:
    """A figure on a page. ``files`` has its address in each format."""

    title: str
    caption: str
    files: dict[str, str]
    width: int
    height: int
    wide: bool


@dataclass
class Figures:
    """The figures of one section, and the title and reason of each that is missing."""

    pictures: list[Picture] = field(default_factory=list)
    left_out: list[tuple[str, str]] = field(default_factory=list)
    broken: list[tuple[str, str]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.pictures or self.broken)


class Gallery:
    """The figure files in one folder, which the page reaches by the prefix ``address``."""

    def __init__(self, folder: Path, address: str, settings: ReportSettings) -> None:
        self.folder, self._address = folder, address
        self._formats = ("svg", "pdf") if settings.pdf else ("svg",)
        self.written: list[Path] = []

    def add(self, stage: str, plots: Iterable[Plot[Any]], view: Any, most: int | None = None) -> Figures:
        """Draw ``plots`` until ``most`` of them have succeeded."""
        figures = Figures()
        for plot in plots:
            if len(figures.pictures) == most:
                break
            try:
                rendered = render(plot, view, self._formats)
            except NotEstimable as reason:
                figures.left_out.append((plot.title, str(reason).rstrip(".")))
            except (OSError, MemoryError):
                raise
            except Exception as error:
                _LOG.warning("%s: the figure %s-%s could not be drawn: %r", self.folder, stage, plot.name, error)
                figures.broken.append((plot.title, f"{type(error).__name__}: {error}"))
            else:
                files = {kind: self._write(f"{stage}-{plot.name}.{kind}", x) for kind, x in rendered.content.items()}
                width, height = (round(inches * _PIXELS_PER_INCH) for inches in plot.size)
                wide = plot.size[0] > 1.3 * NORMAL[0]
                figures.pictures.append(Picture(plot.title, rendered.caption, files, width, height, wide))
        return figures

    def remove_stale(self) -> None:
        """Delete the figures that an earlier run wrote here and this one did not."""
        for path in {*self.folder.glob("*.svg"), *self.folder.glob("*.pdf")} - set(self.written):
            path.unlink()

    def _write(self, name: str, content: bytes) -> str:
        name = name.replace("/", "_").replace("\\", "_")
        with replacing(self.folder / name) as partial:
            partial.write_bytes(content)
        self.written.append(self.folder / name)
        return self._address + quote(name)
