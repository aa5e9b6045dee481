"""Groups of measurements taken through the large-scale stage and its group fit, without files."""

from pathlib import Path

import numpy as np
import pandas as pd

from chanproc.channel import SPEED_OF_LIGHT, channel_dataset, tone_frequencies
from chanproc.models import large_scale
from chanproc.models.base import Group
from chanproc.simulate.route import simulate_route
from chanproc.stages.base import Inputs
from chanproc.stages.columns import table_rows
from chanproc.stages.large_scale import STAGE
from chanproc.stages.setup import Setup

CARRIER = 2.6e9
WAVELENGTH = SPEED_OF_LIGHT / CARRIER
TONES = tone_frequencies(CARRIER, 625e3, 321)
SAME_WALL_DISTANCES = 4.5 - WAVELENGTH / 4 * np.arange(140)


def recording(h, tones=TONES, **along):
    return channel_dataset(h[:, None, None, :], tones, CARRIER, **along)


def simulated_routes(model, runs, rng, distances=SAME_WALL_DISTANCES, tones=TONES, travelled=None):
    for _ in range(runs):
        h = simulate_route(model, distances, tones, rng, travelled)
        yield recording(h, tones, distance=distances, route=travelled), {}


def _stage_rows(ingested, setup, settings):
    inputs = Inputs("test", STAGE.settings(**settings), Setup(**setup), Path(), (), lambda *names: ingested)
    return table_rows(STAGE.run(inputs), STAGE.columns)


def fit_group(measurements, **settings):
    """The group's estimates, from pairs of a recording and its set-up."""
    tables = {"route": [], "parameters": []}
    for number, (ingested, setup) in enumerate(measurements):
        for name, rows in _stage_rows(ingested, setup, settings).items():
            tables[name].append(pd.DataFrame(rows).assign(id=f"run{number}"))
    frames = {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}
    return large_scale.fit(Group("all", "test", frames | {"measurements": frames["route"].drop_duplicates("id")}))


def values_of(estimates):
    values = {}
    for estimate in estimates:
        if np.isfinite(estimate.value):
            values.setdefault(estimate.model, {})[estimate.parameter] = estimate.value
    return values
