"""Small-scale fading of each link and window: distributions, tests of fit, the Rice factor and level crossings."""

import numpy as np
import xarray as xr

from chanproc.channel import Window, variable
from chanproc.fading.local_mean import shadowing_window, without_shadowing
from chanproc.stages.base import Cost, Inputs, Stage
from chanproc.stages.columns import LINKS
from chanproc.stages.fading.columns import COLUMNS
from chanproc.stages.fading.ensembles import SHARES, Values, ensemble_values, missing_like, pooled_values
from chanproc.stages.fading.levels import LEVELS_DB, crossing_values
from chanproc.stages.fading.settings import FadingSettings

_UNITS = {"crossing_rate": "1/s", "crossings": "1/m", "fade_duration": "s", "fade_length": "m"}


def run(inputs: Inputs[FadingSettings]) -> xr.Dataset:
    windows = [_window_values(window, inputs) for window in inputs.each_window()]
    shown = {column.shows: column for column in reversed(COLUMNS)}
    variables = {
        "distribution": variable("family", np.array(inputs.settings.distributions, object), long_name="family"),
        "quantile_share": variable("share", SHARES, "1", "share of the amplitudes below the quantile"),
    }
    for name in dict.fromkeys(name for values in windows for name in values):
        stacked = _stacked(windows, name)
        if name in shown:
            dims, description = shown[name].table.dims, shown[name].description
        elif name.endswith("quantiles"):
            dims, description = ("window", "share"), "quantiles of the amplitude"
        else:
            dims, description = ("window",), "the link whose quantiles are kept, counted along tx first"
        if dims[:3] == LINKS.dims:
            stacked = stacked.reshape(len(windows), *inputs.channel.shape[1:3], *stacked.shape[2:])
        units = next((units for start, units in _UNITS.items() if name.removeprefix("curve_").startswith(start)), "1")
        variables[name] = variable(dims, stacked, "" if stacked.dtype == object else units, description)
    if "pooled_aic" in variables:
        variables["pooled_distribution"] = variables["distribution"]
    if "curve_undercounted" in variables:
        variables["envelope_level"] = variable("level", LEVELS_DB, "dB", "level relative to the mean envelope")
    return xr.Dataset(variables)


def _stacked(windows: list[Values], name: str) -> np.ndarray:
    example = next(values[name] for values in windows if name in values)
    stacked = missing_like(example, (len(windows), *example.shape))
    for index, values in enumerate(windows):
        if name in values:
            stacked[index, ...] = values[name]
    return stacked


def _window_values(window: Window, inputs: Inputs[FadingSettings]) -> Values:
    snapshots, rx, tx, tones = window.h.shape
    power = np.moveaxis(window.h.real**2 + window.h.imag**2, 0, 2).reshape(rx * tx, snapshots, tones)
    power[~(power > 0) | np.isinf(power)] = np.nan
    energy = np.nansum(power, axis=(1, 2))
    power, lengths = _small_scale(power, inputs)
    envelope = np.sqrt(power)
    values = ensemble_values(envelope, inputs.settings)
    if "k_rice" in values:
        values |= lengths | crossing_values(envelope, values, window, inputs)
        strongest = np.argmax(np.where(np.isfinite(values["k_rice"]), energy, 0))
        values |= {"quantiles": values["quantiles"][strongest], "shown_link": np.array(strongest)}
    if rx * tx > 1 and inputs.settings.pool != "none":
        values |= pooled_values(power.reshape(rx, tx, snapshots, tones), inputs)
    return values


def _small_scale(power: np.ndarray, inputs: Inputs[FadingSettings]) -> tuple[np.ndarray, Values]:
    """Powers [link, time, tone] over their local means along time and then frequency, and the lengths of those."""
    lengths = {}
    for name, along in (("local_mean_snapshots", "time"), ("local_mean_tones", "frequency")):
        wanted = getattr(inputs.settings, name)
        if wanted == "auto":
            lengths[name] = shadowing_window(power)
        else:
            lengths[name] = np.full(len(power), 0 if wanted == "none" or power.shape[1] == 1 else wanted | 1)
        if wanted == "auto" and lengths[name].any():
            inputs.warn(
                f"The mean power changes slowly over {along}, and was divided out before the fading statistics "
                f"(column {name}). Set fading.{name}: none to keep it in."
            )
        power = without_shadowing(power, lengths[name]).swapaxes(1, 2)
    return power, lengths


STAGE = Stage(
    "fading",
    "Fading",
    FadingSettings,
    run,
    COLUMNS,
    uses=("speed_mps",),
    references=(
        "L. Bai, Measurement and modeling of temporal variations of the indoor radio channel, M.Sc. thesis, "
        "University of Saskatchewan, 1995.",
        "S. Wyne, Characterization of single- and multi-antenna wireless channels, doctoral thesis, Lund University, "
        "2009.",
        "L. J. Greenstein, D. G. Michelson and V. Erceg, Moment-method estimation of the Ricean K-factor, "
        "IEEE Communications Letters, vol. 3, pp. 175-176, 1999.",
    ),
    cost=Cost(0.025, 0.06),
)
