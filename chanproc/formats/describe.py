"""What a file holds and tells of itself, for someone who has yet to write its settings."""

import re
from dataclasses import dataclass
from pathlib import Path

from chanproc.formats.base import Variable
from chanproc.formats.registry import open_file
from chanproc.formats.variables import channel_candidates

_SCALE_NAMES = {
    "frequency": r"f|freq\w*|f_\w*hz|tones",
    "time": r"t|time\w*|t_[mun]?s",
    "delay": r"tau\w*|delays?(_\w+)?",
    "distance": r"d|dist\w*|d_m|range(_m)?",
}


@dataclass(frozen=True)
class Scale:
    """A real vector whose name and length suggest that it runs along one of `axes` of a channel."""

    variable: Variable
    axes: tuple[int, ...]


@dataclass(frozen=True)
class Description:
    """`channels` are the variables that may be the channel. Each one's `known` holds what the file tells of it."""

    format: str
    variables: list[Variable]
    channels: list[Variable]

    def scales_of(self, channel: Variable) -> dict[str, Scale]:
        """The likely frequency, time, delay and distance variables, each the nearest to the channel in the file."""
        scales: dict[str, Scale] = {}
        group = channel.name.rpartition(".")[0]
        for other in sorted(self.variables, key=lambda other: other.name.rpartition(".")[0] != group):
            axes = tuple(k for k, length in enumerate(channel.shape) if length == other.size > 1)
            if (
                other is channel
                or other.refusal
                or other.dtype.kind == "c"
                or not axes
                or other.size not in other.shape
            ):
                continue
            for scale, pattern in _SCALE_NAMES.items():
                if re.fullmatch(pattern, other.name.rpartition(".")[2].lower()):
                    scales.setdefault(scale, Scale(other, axes))
        return scales


def describe(path: Path, format_name: str | None = None) -> Description:
    """Of binary arrays only the headers are read. A path list has no channels."""
    file = open_file(path, format_name)
    candidates = [] if file.format == "paths" else channel_candidates(file.variables)
    return Description(file.format, file.variables, [variable for variable in candidates if not variable.refusal])
