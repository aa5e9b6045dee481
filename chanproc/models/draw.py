"""Drawing measurements from the values of a model file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from chanproc.channel import SPEED_OF_LIGHT, ComplexArray, FloatArray
from chanproc.doppler.families import FAMILY_NAMES, Family, family_named
from chanproc.doppler.models import DopplerModel
from chanproc.errors import NotEstimable
from chanproc.los.blockage_model import ResidualSpectrum
from chanproc.models.base import Parameters, required
from chanproc.models.clustered import CLUSTERS, clustered_model
from chanproc.models.large_scale import route_model
from chanproc.models.schema import Deviation, Kind, Level, NotNegative, Positive, Share, checked
from chanproc.models.time_variant import BLOCKAGE, DOPPLER, FAMILY_PREFIX, LINK, STEADY
from chanproc.settings import Settings, nearest_name
from chanproc.simulate.clustered import ClusteredPaths, clustered_channel, draw_paths
from chanproc.simulate.route import simulate_route
from chanproc.simulate.sounding import Sounding
from chanproc.simulate.time_variant import Blockage, Profile, blocked_channel, fading_channel

_STILL_HZ = 1e-6


@dataclass(frozen=True, eq=False)
class Drawn:
    """One measurement, H[time, rx, tx, frequency], with the paths in it or the distance of each snapshot in m."""

    h: ComplexArray
    paths: ClusteredPaths | None = None
    distances: FloatArray | None = None


Draw = Callable[[np.random.Generator], Drawn]


class LinkValues(Settings):
    """The model `link`."""

    gain_db: Level = Field(0, description="Mean of the measurements' path gains in dB.")
    gain_deviation_db: Deviation = Field(0, description="Their deviation.")
    delay_ns: float = Field(0, description="Mean delay of the first path.")
    delay_spread_ns: NotNegative = Field(0, description="Mean RMS delay spread.")
    k_los_db: Level = Field(100, description="Mean K_LOS.")

    def amplitude(self, rng: np.random.Generator) -> float:
        return 10 ** (rng.normal(self.gain_db, self.gain_deviation_db) / 20)

    @property
    def profile(self) -> Profile:
        return Profile(self.delay_ns * 1e-9, self.delay_spread_ns * 1e-9, _share(self.k_los_db))


class SteadyValues(Settings):
    """The model `steady_part`: the part of a link that does not fade."""

    share: Share = Field(0, description="Share of the links that have one.")
    k_db: Level = Field(0, description="Its mean power over the fading part's, on those links.")
    k_deviation_db: Deviation = Field(0, description="The deviation of that.")
    shift_hz: float = Field(0, description="Its mean Doppler shift.")


class FamilyValues(Settings):
    """A model `doppler_<family>`, over the links on which that family won."""

    share: Share = Field(1, description="Their share of all links.")
    scale_hz: Positive = Field(description="Median of the family's scale.")
    scale_deviation_db: Deviation = Field(0, description="Deviation of 20 log10 of the scale.")
    centre_hz: float = Field(0, description="Mean centre of a Laplacian or Gaussian spectrum.")
    mean_angle_deg: float = Field(np.nan, description="For Laplacian angles, the mean of their mean.")
    angle_spread_deg: Positive = Field(np.nan, description="And of their spread.")


class BlockageValues(Settings):
    """The model `blockage`: means over the crossings. What is absent is left out of the channel."""

    rate_hz: NotNegative = Field(description="Crossings per second on one link.")
    depth_db: Level = Field(description="A_S of g(t).")
    duration_s: Positive = Field(description="T_S of g(t).")
    edge: Positive = Field(Blockage.edge, description="u of g(t).")
    random_base_db: Level = Field(-300, description="A_rel of q(t).")
    random_rise_db: Level = Field(0, description="A_R of q(t).")
    random_width_s: Positive = Field(Blockage.random_width_s, description="T_R of q(t).")
    static_power_db: Level = Field(-300, description="Power of the static paths over the unobstructed line of sight.")
    static_spread_hz: NotNegative = Field(0, description="Their Doppler spread.")
    moving_power_db: Level = Field(-300, description="Peak power of the body's echo, likewise.")
    moving_spread_hz: NotNegative = Field(0, description="Its Doppler spread.")
    first_peak_s: float = Field(ResidualSpectrum.first_peak_s, description="Its first peak, from the crossing.")
    second_peak_s: float = Field(ResidualSpectrum.second_peak_s, description="Its second peak.")
    peak_width_s: Positive = Field(ResidualSpectrum.peak_width_s, description="The width of each.")
    doppler_hz: float = Field(0, description="Its shift long before the crossing.")
    turn_rate_per_s: float = Field(ResidualSpectrum.turn_rate_per_s, description="How fast that changes sign.")

    @property
    def blockage(self) -> Blockage:
        values = self.model_dump(exclude={"rate_hz"})
        for part in ("static", "moving"):
            values[f"{part}_power"] = 10 ** (values.pop(f"{part}_power_db") / 10)
            values[f"{part}_spread_hz"] = max(values[f"{part}_spread_hz"], _STILL_HZ)
        residual = ResidualSpectrum(**{name: values.pop(name) for name in vars(ResidualSpectrum())})
        return Blockage(**values, residual=residual)


def kind_of(parameters: Parameters) -> Kind:
    """The generator that reproduces most of what was measured."""
    clusters = parameters.get(CLUSTERS, {})
    claims: list[tuple[object, Kind]] = [
        (BLOCKAGE in parameters, "time_variant"),
        ("step_m" in parameters.get("route", {}), "route"),
        ("aoa_first_deg" in clusters or "aod_first_deg" in clusters, "clustered"),
        (any(model.startswith(FAMILY_PREFIX) for model in parameters), "time_variant"),
        (clusters, "clustered"),
        (parameters.get("path_loss"), "route"),
    ]
    return next((kind for holds, kind in claims if holds), "time_variant")


def generator(kind: Kind, parameters: Parameters, sounding: Sounding, families: Mapping[str, Family]) -> Draw:
    """A function that draws one measurement, without noise. Raises NotEstimable if the values do not suffice.

    `families` are Doppler models beyond the built-in ones.
    """
    if kind == "route":
        return _route(parameters, sounding)
    link = checked(LinkValues, parameters, LINK)
    if kind == "clustered":
        return _clustered(parameters, sounding, link)
    return (
        _blocked(parameters, sounding, link)
        if BLOCKAGE in parameters
        else _fading(parameters, sounding, link, families)
    )


def route_distances(parameters: Parameters) -> FloatArray | None:
    """The distances of a straight run towards the transmitter; None for a model of one distance a measurement."""
    nearest, farthest = required(parameters, "route", "nearest_m", "farthest_m")
    step = parameters["route"].get("step_m")
    if not 0 < nearest <= farthest or (step is not None and not step > (farthest - nearest) / 1e7):
        raise NotEstimable("the model route needs 0 < nearest_m <= farthest_m, and at most 1e7 steps of step_m")
    return None if step is None else farthest - step * np.arange(int((farthest - nearest) / step + 1e-6) + 1)


def _route(parameters: Parameters, sounding: Sounding) -> Draw:
    """One link. A measurement at one distance has its snapshots spread over one small-scale area."""
    model, run = route_model(parameters), route_distances(parameters)
    span = np.log(required(parameters, "route", "nearest_m", "farthest_m"))
    area = model.area_wavelengths * SPEED_OF_LIGHT / sounding.carrier
    travelled = np.linspace(0, area, sounding.snapshots, endpoint=False) if run is None else None

    def draw(rng: np.random.Generator) -> Drawn:
        distances = np.full(sounding.snapshots, np.exp(rng.uniform(*span))) if run is None else run
        h = simulate_route(model, distances, sounding.carrier + sounding.offsets, rng, travelled)
        return Drawn(h[:, None, None], distances=distances)

    return draw


def _clustered(parameters: Parameters, sounding: Sounding, link: LinkValues) -> Draw:
    model = clustered_model(parameters)

    def draw(rng: np.random.Generator) -> Drawn:
        amplitude, paths = link.amplitude(rng), draw_paths(model, rng)
        h = amplitude * clustered_channel(paths, sounding, rng, model.dense)
        specular = amplitude * np.sqrt(1 - model.dense.fraction if model.dense else 1)
        return Drawn(h, replace(paths, gain=specular * paths.gain))

    return draw


def _blocked(parameters: Parameters, sounding: Sounding, link: LinkValues) -> Draw:
    """Each link is crossed as often as the rate says, once in the middle half of each equal part of the record."""
    values = checked(BlockageValues, parameters, BLOCKAGE)
    if sounding.interval is None:
        raise NotEstimable("blockage needs sounder.interval_s")
    duration, one_link = sounding.interval * (sounding.snapshots - 1), replace(sounding, rx=1, tx=1)

    def draw(rng: np.random.Generator) -> Drawn:
        h = np.empty(sounding.shape, complex)
        for rx, tx in np.ndindex(*sounding.shape[1:3]):
            count = int(min(values.rate_hz * duration, duration / values.duration_s + 1) + rng.random())
            instants = (np.arange(count) + rng.uniform(0.25, 0.75, count)) * duration / max(count, 1)
            h[:, rx, tx] = blocked_channel(one_link, values.blockage, instants, link.profile, rng)[:, 0, 0]
        return Drawn(h * link.amplitude(rng) / np.sqrt(np.mean(np.abs(h) ** 2)))

    return draw


def _fading(parameters: Parameters, sounding: Sounding, link: LinkValues, families: Mapping[str, Family]) -> Draw:
    """Each measurement has one Doppler model and one K for all of its links."""
    steady, choices = checked(SteadyValues, parameters, STEADY), _doppler_choices(parameters, families)
    if not choices and STEADY not in parameters:
        raise NotEstimable("there is no Doppler model and no Rice factor")
    shares = np.array([values.share for _, values in choices])

    def draw(rng: np.random.Generator) -> Drawn:
        doppler = None
        if choices:
            family, values = choices[rng.choice(len(choices), p=shares / shares.sum())]
            scale = values.scale_hz * 10 ** (rng.normal(0, values.scale_deviation_db) / 20)
            angles = np.radians([values.mean_angle_deg, values.angle_spread_deg])
            doppler = DopplerModel(family, scale, values.centre_hz, *angles, line_shift=steady.shift_hz)
        share = _share(rng.normal(steady.k_db, steady.k_deviation_db)) if rng.random() < steady.share else 0.0
        return Drawn(link.amplitude(rng) * fading_channel(sounding, doppler, share, link.profile, rng))

    return draw


def _doppler_choices(parameters: Parameters, families: Mapping[str, Family]) -> list[tuple[Family, FamilyValues]]:
    """The families that won or, for records too short to fit any, a Gaussian spectrum of the measured spread."""
    choices = []
    for model in (model for model in parameters if model.startswith(FAMILY_PREFIX)):
        name, known = model.removeprefix(FAMILY_PREFIX), {*FAMILY_NAMES, *families}
        if name not in known:
            raise NotEstimable(f"{name!r} is no Doppler model. {nearest_name(name, known)}")
        if (values := checked(FamilyValues, parameters, model)).share > 0:
            choices.append((families.get(name) or family_named(name), values))
    if not choices and (spread := parameters.get(DOPPLER, {}).get("rms_spread_hz")) is not None:
        return [(family_named("gaussian"), FamilyValues(scale_hz=max(spread, _STILL_HZ)))]
    return choices


def _share(k_db: float) -> float:
    """K / (K + 1)."""
    return 1 / (1 + 10 ** (-k_db / 10))
