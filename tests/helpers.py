"""Ways to run the product in this process, without Snakemake."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
import yaml

from chanproc import store
from chanproc.channel import variable
from chanproc.stages import load_stage
from chanproc.stages.base import Inputs, Split
from chanproc.stages.columns import table_rows
from chanproc.stages.setup import Setup


def run_stage(name, ingested=None, *, settings=None, setup=None, windows=None, results=None, folder=Path(), files=()):
    """Run one stage on a `channel_dataset`, by default as one window.

    Returns the result as read back from its file, its tables as data frames, and its warnings.
    """
    stage = load_stage(name)
    known = {"ingest": ingested}
    if ingested is not None:
        start, stop = np.transpose(windows or [(0, ingested.sizes.get("time", 1))])
        known["stationarity"] = xr.Dataset({"start": variable("window", start), "stop": variable("window", stop)})
    known |= results or {}
    assert set(setup or {}) <= set(stage.uses), "the stage would not be given this part of the set-up"
    settings, setup = stage.settings(**settings or {}), Setup(**setup or {})
    inputs = Inputs("test", settings, setup, folder, files, lambda name, *only: known[name])
    if isinstance(stage.run, Split):
        result = stage.run.join(inputs, [through_file(stage.run.part(inputs, range(len(inputs.windows))))])
    else:
        result = stage.run(inputs)
    tables = {table: pd.DataFrame(rows) for table, rows in table_rows(result, stage.columns).items()}
    return through_file(result), tables, inputs.warnings


def through_file(dataset):
    with tempfile.TemporaryDirectory() as folder:
        store.write(Path(folder) / "result.nc", dataset)
        return store.read(Path(folder) / "result.nc").load()


def write_campaign(folder, config):
    path = folder / "campaign.yaml"
    path.write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")
    return path


def run_campaign(folder, config, targets=("tables",)):
    """Write `config` as folder/campaign.yaml, run it, and return its `Results`."""
    from chanproc.campaign.local import run_locally

    return run_locally(write_campaign(folder, config), targets)
