"""The `arrays` section of campaign.yaml, and the arrays that it describes."""

from abc import abstractmethod
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from chanproc.antennas import array as ideal
from chanproc.antennas.array import Array, IdealArray
from chanproc.antennas.directions import Orientation
from chanproc.settings import Settings

Count = Annotated[int, Field(ge=1, le=2**16)]
Length = Annotated[float, Field(gt=0)]


class _IdealSettings(Settings):
    slants_deg: list[float] | None = Field(
        None,
        min_length=1,
        description="Polarisations, as angles from vertical: [0, 90] or [45, -45]. Each element has one port for each. "
        "Left out, polarisation is not modelled.",
    )
    port_order: Literal["element", "polarisation"] = Field(
        "element",
        description="With two slants: `element` keeps an element's ports together (V H V H), `polarisation` lists all "
        "elements of the first slant first (V V H H).",
    )

    @abstractmethod
    def _elements(self, carrier: float) -> IdealArray: ...

    def ports(self, folder: Path) -> int:
        """The number of ports."""
        return self.build(1.0, folder).ports

    def build(self, carrier: float, folder: Path) -> Array:
        array = self._elements(carrier)
        if self.slants_deg is None:
            return array
        order = np.arange(array.ports * len(self.slants_deg)).reshape(array.ports, -1)
        ports = order if self.port_order == "element" else order.T
        return array.polarised(np.radians(self.slants_deg)).subset(ports.ravel())


class LineSettings(_IdealSettings):
    """A uniform line along +y, with broadside +x."""

    kind: Literal["ula"] = Field(description="A uniform linear array.")
    elements: Count = Field(description="Number of elements.")
    spacing_m: Length = Field(description="Distance between neighbours.")

    def _elements(self, carrier: float) -> IdealArray:
        return ideal.ula(self.elements, self.spacing_m, carrier)


class RingSettings(_IdealSettings):
    """A horizontal ring, with its first element on +x and the others following anticlockwise."""

    kind: Literal["uca"] = Field(description="A uniform circular array.")
    elements: Count = Field(description="Number of elements.")
    radius_m: Length = Field(description="Radius of the ring.")

    def _elements(self, carrier: float) -> IdealArray:
        return ideal.uca(self.elements, self.radius_m, carrier)


class PanelSettings(_IdealSettings):
    """An upright panel with broadside +x. Elements run along +y within a row, and the rows follow upwards."""

    kind: Literal["ura"] = Field(description="A uniform rectangular array.")
    rows: Count = Field(description="Number of rows, one above the other.")
    columns: Count = Field(description="Number of elements in a row.")
    spacing_m: Length = Field(description="Distance between neighbours in a row.")
    row_spacing_m: Length | None = Field(None, description="Distance between rows; `spacing_m` if left out.")

    def _elements(self, carrier: float) -> IdealArray:
        return ideal.ura(self.rows, self.columns, self.row_spacing_m or self.spacing_m, self.spacing_m, carrier)


class PositionsSettings(_IdealSettings):
    """Ideal elements anywhere, such as the stops of a positioner."""

    kind: Literal["positions"] = Field(description="An array of any shape.")
    xyz_m: list[tuple[float, float, float]] = Field(
        min_length=1, description="[x, y, z] of each element. Angles, ranges and delays refer to their centroid."
    )

    def _elements(self, carrier: float) -> IdealArray:
        return ideal.from_positions(self.xyz_m, carrier)


ArraySettings = Annotated[LineSettings | RingSettings | PanelSettings | PositionsSettings, Field(discriminator="kind")]


def build_array(
    settings: ArraySettings, carrier: float, folder: Path, orientation: float | tuple[float, float, float] = 0.0
) -> Array:
    """The array at `carrier` (Hz), with its files in `folder`.

    `orientation` is as in the set-up: an azimuth, or (azimuth, elevation, roll), in degrees.
    """
    return settings.build(carrier, folder).oriented(Orientation(*np.radians(np.atleast_1d(orientation)).tolist()))
