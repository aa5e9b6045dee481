"""Paths in the JSON output format of NIST's quasi-deterministic (Q-D) channel software.

Its readers form a path's coefficient as 10^(Gain / 20) exp(j (Phase - 2 pi f Delay)) at the absolute frequency f.
chanproc's gain is that coefficient at the carrier, so Phase = arg(gain) + 2 pi fc Delay.
"""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from chanproc.atomic import write_text
from chanproc.channel import FloatArray, wrap_angle
from chanproc.export.paths import PathList, Paths, zenith


def write_qd(listed: PathList, path: Path, fill: bool, remark: Callable[[str], None]) -> None:
    """One line for the link from node 0 to node 1, and one for the way back. A time step is a window."""
    turns = listed.carrier * listed.paths.delay % 1
    paths = replace(listed.paths, phase=wrap_angle(listed.paths.phase + 2 * np.pi * turns))
    paths = paths.completed(("delay", "power", "phase", "aoa", "aod"), fill, remark)
    back = replace(paths, aoa=paths.aod, aod=paths.aoa, eoa=paths.eod, eod=paths.eoa)
    lines = []
    for sender, seen in enumerate((paths, back)):
        steps = [_time_step(seen.of_window(window)) for window in range(listed.windows)]
        link = {"TX": sender, "RX": 1 - sender, "PAA_TX": 0, "PAA_RX": 0}
        lines.append(json.dumps(link | {key: [step[key].tolist() for step in steps] for key in steps[0]}))
    write_text(path, "\n".join(lines) + "\n")


def _time_step(paths: Paths) -> dict[str, FloatArray]:
    return {
        "Delay": paths.delay,
        "Gain": 10 * np.log10(np.maximum(paths.power, np.finfo(float).tiny)),
        "Phase": paths.phase,
        "AODEL": np.degrees(zenith(paths.eod)),
        "AODAZ": _full_circle(paths.aod),
        "AOAEL": np.degrees(zenith(paths.eoa)),
        "AOAAZ": _full_circle(paths.aoa),
    }


def _full_circle(azimuth: FloatArray) -> FloatArray:
    """Degrees in [0, 360). Rounding keeps a tiny negative angle from becoming 360."""
    return np.mod(np.degrees(azimuth).round(9), 360, dtype=float)
