"""How a measurement was made: what several stages need to know, and the raw file does not say."""

from typing import Annotated

from pydantic import Field

from chanproc.settings import Settings
from chanproc.stages.arrays import ArraySettings

Triple = tuple[float, float, float]
NotNegative = Annotated[float, Field(ge=0)]


class Switching(Settings):
    """When each pair of ports is sampled within a snapshot: give the two steps, or the table."""

    rx_s: NotNegative = Field(0.0, description="Step from one receive element to the next.")
    tx_s: NotNegative = Field(0.0, description="Step from one transmit element to the next.")
    table_s: list[list[float]] | None = Field(
        None, description="Time of each pair: a row for each rx, a column for each tx."
    )


class SetupSettings(Settings):
    """The settings of a source that describe its set-up."""

    rx_orientation_deg: float | Triple = Field(
        0.0, description="How the receive array is turned: its azimuth, or [azimuth, elevation, roll]."
    )
    tx_orientation_deg: float | Triple = Field(0.0, description="The same for the transmit array.")
    switching: Switching | None = Field(None, description="When each pair of ports is sampled; by default all at once.")
    coherent: bool = Field(
        True, description="False where each snapshot has its own phase and timing, as Wi-Fi packets do."
    )
    speed_mps: NotNegative | None = Field(None, description="Speed of the moving end.")
    distance_m: Annotated[float, Field(gt=0)] | None = Field(None, description="Distance between the two ends.")
    rx_position_m: Triple | None = Field(None, description="Position [x, y, z] of the receiver.")
    tx_position_m: Triple | None = Field(None, description="Position [x, y, z] of the transmitter.")


class Setup(SetupSettings):
    """The set-up as a stage gets it, with the arrays in place of their names."""

    rx_array: ArraySettings | None = None
    tx_array: ArraySettings | None = None
