"""The power delay profile of each window and link, and what follows from it.

Narrowband and magnitude-only recordings get their path gain alone.
"""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field

from chanproc.channel import BoolArray, FloatArray, Window, variable
from chanproc.delay.autoregressive import frequency_model
from chanproc.delay.impulse import delay_obstacle, squared
from chanproc.delay.profile import DelayProfile, aligned, power_delay_profile, timing_wanders, transform_size
from chanproc.delay.scattering import scattering_function
from chanproc.delay.spread import coherence_bandwidth, delay_moments, frequency_correlation
from chanproc.errors import NotEstimable
from chanproc.settings import Settings
from chanproc.stages.base import Cost, Inputs, Stage
from chanproc.stages.columns import LINKS, Column

_LEAST_RANGE_DB = 5.0
_AMPLE_RANGE_DB = 20.0  # cut there, an exponential profile keeps about nine tenths of its spread
_LEAST_SHARE = 0.9
_NOTABLE = 1e-3  # share of the power
_LINK_PROFILE_BYTES = (2**22, 2**26)  # always, and at most; between them, a sixteenth of the recording

_LINK = ("rx", "tx")
# Each variable's dimensions after `window`, its unit and its meaning.
_VARIABLES: dict[str, tuple[tuple[str, ...], str, str]] = {
    "path_gain": (_LINK, "1", "mean squared magnitude"),
    "noise_floor": (_LINK, "1", "noise level in the profile"),
    "tone_snr": (_LINK, "1", "signal over noise power on one tone"),
    "delay_threshold": (_LINK, "1", "level below which the profile does not count"),
    "delay_range": (_LINK, "1", "peak of the profile over the threshold"),
    "delay_power_share": (_LINK, "1", "share of the signal power above the threshold"),
    "peak_delay": (_LINK, "s", "delay of the highest peak"),
    "mean_delay": (_LINK, "s", "mean delay"),
    "rms_delay_spread": (_LINK, "s", "RMS delay spread"),
    "coherence_bandwidth_50": (_LINK, "Hz", "separation at which the frequency correlation is 0.5"),
    "coherence_bandwidth_90": (_LINK, "Hz", "separation at which the frequency correlation is 0.9"),
    "delay_pole_1": (_LINK, "s", "delay of the pole nearest the unit circle"),
    "delay_pole_1_radius": (_LINK, "1", "its radius"),
    "delay_pole_2": (_LINK, "s", "delay of the next pole"),
    "delay_pole_2_radius": (_LINK, "1", "its radius"),
    "ar_coefficients": ((*_LINK, "pole"), "1", "a_1, a_2, ... of the AR model over frequency"),
    "ar_error_power": (_LINK, "1", "power of the AR model's excitation"),
    "pole_delay": ((*_LINK, "pole"), "s", "delays of the AR model's poles"),
    "pole_radius": ((*_LINK, "pole"), "1", "radii of the AR model's poles"),
    "pdp": (("delay",), "1", "power delay profile, mean over links; a path peaks at its squared gain"),
    "link_pdp": ((*_LINK, "delay"), "1", "power delay profile"),
    "frequency_correlation": (("separation",), "1", "magnitude of the frequency correlation, median over links"),
    "scattering": (("doppler_bin", "delay_bin"), "1", "scattering function, mean over links"),
    "scattering_doppler": (("doppler_bin",), "Hz", "Doppler shift"),
    "scattering_delay": (("delay_bin",), "s", "delay"),
}


class DelaySettings(Settings):
    """The power delay profile and its moments."""

    dynamic_range_db: float = Field(
        40.0,
        ge=6,
        le=100,
        description="How far under its peak the profile counts, unless the noise threshold is higher. A greater range "
        "needs a stronger taper, which widens each path.",
    )
    ar_order: Annotated[int, Field(ge=1, le=64)] | Literal["auto"] = Field(
        "auto",
        description="Order of the AR model over frequency; `auto` takes that of least MDL, up to 16.",
    )


def run(inputs: Inputs[DelaySettings]) -> xr.Dataset:
    channel = inputs.channel
    obstacle = delay_obstacle(channel)
    size = 2 * transform_size(channel.shape[-1])
    link_bytes = 4 * size * len(inputs.windows) * channel.shape[1] * channel.shape[2]
    per_link = bool(link_bytes <= np.clip(np.prod(channel.shape), *_LINK_PROFILE_BYTES))
    found: dict[str, dict[int, NDArray]] = defaultdict(dict)
    notes = np.full((len(inputs.windows), *channel.shape[1:3]), obstacle or "", object)
    for window in inputs.each_window():
        gain = _path_gain(window)
        values = {"path_gain": gain}
        if obstacle is None:
            try:
                values |= _resolve(inputs, window, gain, notes[window.index], per_link)
            except NotEstimable as reason:
                notes[window.index] = str(reason)
        notes[window.index][np.isnan(gain)] = "no signal"
        for name, value in values.items():
            found[name][window.index] = value
    variables = {"delay_note": variable(LINKS.dims, notes)}
    for name, by_window in found.items():
        dims, units, meaning = _VARIABLES[name]
        variables[name] = variable(("window", *dims), _stacked(by_window, len(notes)), units, meaning)
    if "pdp" in variables and channel.spacing:
        separations = np.arange(variables["frequency_correlation"].shape[1]) * channel.spacing
        variables["delay"] = variable("delay", np.arange(size) / (size * channel.spacing), "s", "delay, one period")
        variables["separation"] = variable("separation", separations, "Hz", "frequency separation")
    return xr.Dataset(variables)


def _path_gain(window: Window) -> FloatArray:
    power = squared(window.h)
    present = np.isfinite(power)
    total = np.sum(power, axis=(0, 3), where=present)
    return np.where(total > 0, total, np.nan) / np.maximum(present.sum(axis=(0, 3)), 1)


def _stacked(by_window: dict[int, NDArray], windows: int) -> NDArray:
    """The windows' arrays as one, with NaN for what a window lacks."""
    shape = np.max([value.shape for value in by_window.values()], axis=0)
    stacked = np.full((windows, *shape), np.nan, next(iter(by_window.values())).dtype)
    for index, value in by_window.items():
        stacked[index][tuple(slice(size) for size in value.shape)] = value
    return stacked


def _resolve(
    inputs: Inputs[DelaySettings], window: Window, gain: FloatArray, notes: NDArray, per_link: bool
) -> dict[str, NDArray]:
    """Everything that needs the delay axis. The reasons for what is missing go into `notes`."""
    spacing, coherent = inputs.channel.spacing, inputs.setup.coherent
    assert spacing is not None
    if not coherent:
        window = replace(window, h=aligned(window.h))
    profile = power_delay_profile(window.h, spacing, inputs.settings.dynamic_range_db)
    live = profile.power.max(axis=-1) > 0
    if not live.any():
        raise NotEstimable("half of the tones or more are missing")
    values, sound = _statistics(profile, gain, live, notes)
    values["pdp"] = profile.power[live].mean(axis=0).astype(np.float32)
    if per_link:
        values["link_pdp"] = np.where(live[..., None], profile.power, np.nan).astype(np.float32)
    _warn(inputs, window, profile, sound, values["delay_power_share"])
    try:
        values |= _poles(inputs, window, spacing, sound)
    except NotEstimable as reason:
        _add_note(notes, sound, f"no AR model: {reason}")
    if coherent and window.times is not None and sound.any():
        first, last = profile.extent()
        margin = 4 * profile.period / len(profile.taper)
        with suppress(NotEstimable):
            found = scattering_function(window.h, spacing, window.times, (first.min() - margin, last.max() + margin))
            values["scattering"] = found.power.astype(np.float32)
            values |= {"scattering_doppler": found.dopplers, "scattering_delay": found.delays}
    return values


def _statistics(
    profile: DelayProfile, gain: FloatArray, live: BoolArray, notes: NDArray
) -> tuple[dict[str, NDArray], BoolArray]:
    """The figures of each link, and which links stand clear enough of the noise to have a spread."""
    spacing = 1 / profile.period
    floor, threshold = (np.where(live & (x > 0), x, np.nan) for x in (profile.noise.level, profile.threshold))
    span = profile.power.max(axis=-1) / threshold
    sound = span >= 10 ** (_LEAST_RANGE_DB / 10)
    moments = delay_moments(profile)
    correlation = np.where(sound[..., None], frequency_correlation(profile), np.nan)
    snr = gain * profile.noise_gain / floor - 1
    values = {
        "noise_floor": floor,
        "tone_snr": np.where((span > 1) & (snr > 3 * profile.noise.uncertainty), snr, np.nan),
        "delay_threshold": threshold,
        "delay_range": span,
        "delay_power_share": moments.share,
        "peak_delay": profile.strongest_delay(),
        "mean_delay": np.where(sound, moments.mean, np.nan),
        "rms_delay_spread": np.where(sound, moments.spread, np.nan),
        "coherence_bandwidth_50": coherence_bandwidth(correlation, spacing, 0.5),
        "coherence_bandwidth_90": coherence_bandwidth(correlation, spacing, 0.9),
        "frequency_correlation": (np.median(correlation[sound], axis=0) if sound.any() else correlation[0, 0]),
    }
    widest = (correlation.shape[-1] - 1) * spacing / 1e6
    for level in (50, 90):
        missing = np.isnan(values[f"coherence_bandwidth_{level}"])
        notes[missing] = f"the frequency correlation stays above {level / 100} up to {widest:.4g} MHz"
    cramped = (span < 10 ** (_AMPLE_RANGE_DB / 10)) & (profile.noise.threshold >= profile.threshold)
    _add_note(notes, cramped, f"noise leaves under {_AMPLE_RANGE_DB:g} dB of range, so the spread may be too short")
    notes[~sound] = f"the profile's peak is less than {_LEAST_RANGE_DB:g} dB above the noise threshold"
    notes[~live] = "half of the tones or more are missing"
    return values, sound


def _add_note(notes: NDArray, links: BoolArray, note: str) -> None:
    notes[links] = [f"{known}; {note}" if known else note for known in notes[links]]


def _poles(inputs: Inputs[DelaySettings], window: Window, spacing: float, sound: BoolArray) -> dict[str, NDArray]:
    order = inputs.settings.ar_order
    fitted = frequency_model(window.h, spacing, None if order == "auto" else order)
    delays, radii = (np.where(sound[..., None], x, np.nan) for x in (fitted.delays, fitted.radii))
    values = {
        "ar_coefficients": fitted.model.coefficients,
        "ar_error_power": fitted.model.error_power,
        "pole_delay": delays,
        "pole_radius": radii,
    }
    for pole in range(min(2, delays.shape[-1])):
        values |= {f"delay_pole_{pole + 1}": delays[..., pole], f"delay_pole_{pole + 1}_radius": radii[..., pole]}
    return values


def _warn(
    inputs: Inputs[DelaySettings], window: Window, profile: DelayProfile, sound: BoolArray, share: FloatArray
) -> None:
    period, (first, last) = profile.period, profile.extent()
    lobe = 3 * period / len(profile.taper)
    limit = f"{period * 1e9:.4g} ns (1 / tone spacing)"
    outside = (profile.delays < -lobe) | (profile.delays > 0.9 * period)
    if np.any(sound & (np.sum(profile.signal, axis=-1, where=outside) > _NOTABLE * profile.signal.sum(axis=-1))):
        inputs.warn(
            f"Power lies near the alias limit of the delay axis, {limit}: a delay cannot be told from one that much "
            "longer or shorter, so a late path may appear early or at a negative delay. Measure with closer tones, "
            "or set delay_offset_s if the timing is off."
        )
    if profile.tail_wraps() or np.any(sound & (last - first > 0.8 * period + 2 * lobe)):
        inputs.warn(
            f"The profile fills the delay axis up to its alias limit, {limit}. Its tail may wrap round and count as "
            "noise, which makes the noise floor too high and the delay spread too short. Measure with closer tones."
        )
    if np.any(sound & profile.hides_power & (share < _LEAST_SHARE)):
        inputs.warn(
            f"On some links less than {_LEAST_SHARE:.0%} of the signal power is above the threshold (see "
            "delay_power_share), so their delay spread leaves out the weak part of the profile."
        )
    if inputs.setup.coherent and sound.any() and timing_wanders(window.h[:, sound]):
        inputs.warn(
            "The profile moves along the delay axis within a window, which widens the delay spread. If each snapshot "
            "has its own timing, set `coherent: false` for this source; if a terminal moves, use shorter windows."
        )


STAGE = Stage(
    "delay",
    "Delay",
    DelaySettings,
    run,
    columns=(
        Column(LINKS, "path_gain_db", "Mean of the squared magnitude over snapshots and tones, noise included."),
        Column(LINKS, "noise_floor_db", "Noise level in the profile, in which a path peaks at its squared gain."),
        Column(LINKS, "tone_snr_db", "Signal over noise power on one tone of one snapshot, from that floor."),
        Column(LINKS, "delay_threshold_db", "Level below which the profile does not count, on the same scale."),
        Column(LINKS, "delay_range_db", "Peak of the profile over that threshold."),
        Column(LINKS, "delay_power_share", "Share of the signal power that is above the threshold."),
        Column(LINKS, "peak_delay_ns", "Delay of the profile's highest peak."),
        Column(LINKS, "mean_delay_ns", "Power-weighted mean delay."),
        Column(LINKS, "rms_delay_spread_ns", "RMS delay spread, without the noise and the taper's own width."),
        Column(LINKS, "coherence_bandwidth_50_mhz", "Least separation at which the frequency correlation is 0.5."),
        Column(LINKS, "coherence_bandwidth_90_mhz", "Least separation at which the frequency correlation is 0.9."),
        Column(LINKS, "delay_pole_1_ns", "Delay of the pole nearest the unit circle in the AR model over frequency."),
        Column(LINKS, "delay_pole_1_radius", "Its radius: 1 for a single path, less for a wider cluster."),
        Column(LINKS, "delay_pole_2_ns", "Delay of the next pole."),
        Column(LINKS, "delay_pole_2_radius", "Its radius."),
        Column(LINKS, "delay_note", "Why a delay figure is missing, or what to know about it."),
    ),
    uses=("coherent",),
    references=(
        "J. F. Kaiser and R. W. Schafer, On the use of the I0-sinh window for spectrum analysis, IEEE Transactions "
        "on Acoustics, Speech, and Signal Processing 28(1), 1980.",
    ),
    cost=Cost(0.005, 0.012),
)
