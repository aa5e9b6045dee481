"""Tables of known content, and model files as a user would write them."""

import numpy as np
import pandas as pd
import yaml

from chanproc.clusters.spreads import circular_mean, fleury_spread, rms_spread
from chanproc.models.fit import fit_campaign
from chanproc.models.settings import ModelsSettings
from chanproc.simulate.clustered import draw_paths

PAPER_II = {
    "count_minimum": 3,
    "count_mean": 6.4,
    "paths_mean": 4.02,
    "single_path_share": 200 / 1005,
    "delay_median_ns": 106,
    "delay_deviation_db": 4.4,
    "decay_db_per_us": 25,
    "offset_db": 0,
    "shadowing_db": 9,
    "delay_spread_median_ns": 3.5,
    "delay_spread_deviation_db": 13.7,
    "aoa_spread_median": 0.08,
    "aoa_spread_deviation_db": 10.5,
    "aod_spread_median": 0.02,
    "aod_spread_deviation_db": 12.3,
}
RING = {"kind": "uca", "elements": 16, "radius_m": 0.0577}
LINE = {"kind": "ula", "elements": 8, "spacing_m": 0.0288}


def measurements(count, **columns):
    return pd.DataFrame({"source": "a", "id": [f"m{k}" for k in range(count)], "status": "ok"} | columns)


def true_clusters(model, count, rng, limit_db=np.inf):
    """The tables of `count` measurements whose clusters are known, less the paths beyond a power limit."""
    frames = []
    for number in range(count):
        paths = draw_paths(model, rng)
        kept = paths.power >= paths.power.max() * 10 ** (-limit_db / 10)
        member = kept & (paths.cluster == np.unique(paths.cluster[kept])[:, None])
        power = member * paths.power
        columns = {
            "paths": member.sum(1),
            "power_db": 10 * np.log10(power.sum(1)),
            "first_delay_ns": 1e9 * np.where(member, paths.delay, np.inf).min(1),
            "delay_spread_ns": 1e9 * rms_spread(paths.delay, power),
        }
        for end, azimuth in (("aoa", paths.aoa), ("aod", paths.aod)):
            columns[f"{end}_deg"] = np.degrees(circular_mean(azimuth, power))
            columns[f"{end}_spread"] = fleury_spread(azimuth, power)
        frames.append(pd.DataFrame({"id": f"m{number}", "window": 0} | columns))
    return {"measurements": measurements(count), "clusters": pd.concat(frames, ignore_index=True)}


def fitted(tables, model, **settings):
    """One model's campaign-wide rows, by parameter."""
    return of_model(fit_campaign(tables, ModelsSettings(**settings))["parameters"], model)


def of_model(parameters, model):
    wide = parameters[parameters["id"] == ""] if "id" in parameters else parameters
    return wide[wide["model"] == model].set_index("parameter")


def write_model(path, kind, sounder, models, **more):
    content = {"format_version": 1, "kind": kind, "sounder": sounder, "models": models} | more
    path.write_text(yaml.safe_dump(content), encoding="utf-8")
    return path
