"""Groups each window's paths into clusters, describes them, and follows them from window to window."""

from typing import Annotated, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from chanproc.channel import variable
from chanproc.clusters.density import Density
from chanproc.clusters.distance import Metric, PathList
from chanproc.clusters.find import UNCLUSTERED, ClusterShapes, describe, find_clusters, overlap
from chanproc.clusters.kpowermeans import KPowerMeans
from chanproc.clusters.tracking import track_clusters
from chanproc.settings import Settings
from chanproc.stages.base import Cost, Inputs, Stage
from chanproc.stages.columns import CLUSTERS, PATHS, WINDOWS, Column

_PARAMETERS = ("delay", "power", "aoa", "eoa", "aod", "eod")
_TOUCHING = 0.6  # Davies-Bouldin index
_ALL_AROUND = 0.8  # Fleury spread


class ClusterSettings(Settings):
    """Clusters of paths that are alike in delay and in direction at both ends."""

    method: Literal["kpowermeans", "density"] = Field(
        "kpowermeans", description="KPowerMeans with a validated count, or DBSCAN, which needs no count."
    )
    delay_weight: float = Field(5.0, ge=0, description="Weight of delay in the multipath component distance (MCD).")
    min_delay_span_ns: float = Field(
        40.0,
        ge=0,
        description="The MCD scales delays by their span, which counts as at least this, so that clusters that arrive "
        "together are not cut up in delay. 0 gives the published MCD.",
    )
    delay_scale_ns: float | None = Field(
        None,
        gt=0,
        description="The delay difference that counts as an MCD of 1, as opposite directions do. Left out, it follows "
        "from `delay_weight` and each window's paths.",
    )
    power_limit_db: float = Field(30.0, gt=0, description="Paths farther below the strongest get no cluster.")
    min_clusters: int = Field(KPowerMeans.fewest, ge=1, description="KPowerMeans: the lowest count that is tried.")
    max_clusters: int = Field(KPowerMeans.most, ge=1, description="KPowerMeans: the highest count that is tried.")
    resolution: Literal["auto"] | Annotated[float, Field(ge=0)] = Field(
        "auto",
        description="KPowerMeans: the smallest cluster radius, as an MCD (0.1 is about 11 degrees). `auto` takes 0.07, "
        "and overrules the indices where another partition is ten times as probable. With a number the indices alone "
        "choose; 0 gives the published ones, which split too finely.",
    )
    radius: float = Field(Density.radius, gt=0, description="Density: the MCD within which paths are neighbours.")
    neighbours: int = Field(
        Density.neighbours, ge=1, description="Density: paths within `radius`, itself included, that make a core path."
    )
    prune: bool = Field(False, description="Remove each cluster's outlying paths.")
    prune_keep: float = Field(
        0.9, gt=0, lt=1, description="Share of its power and spreads that a pruned cluster keeps."
    )
    track_delay_ns: float = Field(
        10.0, gt=0, description="How far in delay a cluster may lie from its track's forecast."
    )
    track_angle_deg: float = Field(30.0, gt=0, le=180, description="The same in direction; both count together.")
    track_gap: int = Field(2, ge=0, description="Windows in a row in which a track may be missing.")

    @model_validator(mode="after")
    def _counts_in_order(self) -> Self:
        if self.min_clusters > self.max_clusters:
            found = f"{self.min_clusters} and {self.max_clusters}"
            raise ValueError(f"expected min_clusters up to max_clusters, found {found}. Raise max_clusters.")
        return self


def run(inputs: Inputs[ClusterSettings]) -> xr.Dataset:
    listed = inputs.result("paths")
    paths = PathList(**{name: listed.variables[name].values.astype(float) for name in _PARAMETERS})
    path_window = listed.variables["path_window"].values
    count = listed.sizes.get("window", path_window.max(initial=0) + 1)
    edges = np.searchsorted(path_window, np.arange(count + 1))
    windows = [paths[edges[number] : edges[number + 1]] for number in range(count)]
    found = []
    for number, window in enumerate(windows):
        inputs.progress(number / count)
        found.append(_cluster(window, inputs.settings))
    shapes = [describe(window, each) for window, each in zip(windows, found, strict=True)]
    metric = _metric(inputs.settings)
    overlaps = np.array([overlap(window, each, metric) for window, each in zip(windows, found, strict=True)])
    _warn(inputs, windows, shapes, overlaps)
    labels = np.concatenate(found)
    clusters = _cluster_variables(shapes)
    return xr.Dataset(
        {
            "path_window": variable("path", path_window, long_name="window of the path"),
            "path_cluster": variable("path", np.where(labels == UNCLUSTERED, np.nan, labels), "1", "its cluster"),
            **clusters,
            **_track_variables(clusters, inputs.settings),
            **_window_variables(windows, shapes),
            "cluster_overlap": variable("window", overlaps, "1", "Davies-Bouldin index"),
        }
    )


def _metric(settings: ClusterSettings) -> Metric:
    scale = settings.delay_scale_ns and settings.delay_scale_ns * 1e-9
    return Metric(settings.delay_weight, settings.min_delay_span_ns * 1e-9, scale)


def _cluster(paths: PathList, settings: ClusterSettings) -> np.ndarray:
    resolution = None if settings.resolution == "auto" else settings.resolution
    by_count = KPowerMeans(settings.min_clusters, settings.max_clusters, resolution)
    return find_clusters(
        paths,
        Density(settings.radius, settings.neighbours) if settings.method == "density" else by_count,
        metric=_metric(settings),
        power_limit_db=settings.power_limit_db,
        keep=settings.prune_keep if settings.prune else 1.0,
    )


def _warn(
    inputs: Inputs[ClusterSettings], windows: list[PathList], shapes: list[ClusterShapes], overlaps: np.ndarray
) -> None:
    settings = inputs.settings
    if touching := np.count_nonzero(overlaps > _TOUCHING):
        inputs.warn(
            f"The clusters overlap in {touching} of {len(windows)} windows: their number and spreads mean little."
        )
    chosen = settings.method == "kpowermeans" and settings.min_clusters < settings.max_clusters
    if chosen and any(len(each.paths) == settings.max_clusters < each.paths.sum() for each in shapes):
        inputs.warn(
            f"The number of clusters reached its limit of {settings.max_clusters}. Raise clusters.max_clusters."
        )
    if incomplete := sum(np.count_nonzero(~window.complete) for window in windows if window.complete.any()):
        inputs.warn(f"Paths that lack a power, or a delay or angle that others have, got no cluster: {incomplete}.")
    if loose := sum(np.any(np.fmax(each.aoa_spread, each.aod_spread)[each.paths > 2] > _ALL_AROUND) for each in shapes):
        inputs.warn(
            f"In {loose} of {len(windows)} windows a cluster has paths from all around: they show no grouping. "
            "To divide them all the same, set clusters.min_clusters or clusters.resolution."
        )


def _cluster_variables(shapes: list[ClusterShapes]) -> dict[str, xr.Variable]:
    figures = [vars(each) | vars(each.centres) for each in shapes]
    window = np.repeat(np.arange(len(shapes)), [len(each.paths) for each in shapes])
    variables = {
        name: variable("cluster", np.concatenate([each[name] for each in figures]), units, text)
        for name, (_, units, text) in _FIGURES.items()
    }
    return {"cluster_window": variable("cluster", window, long_name="window of the cluster"), **variables}


def _track_variables(clusters: dict[str, xr.Variable], settings: ClusterSettings) -> dict[str, xr.Variable]:
    centres = PathList(**{name: clusters[name].values for name in _PARAMETERS})
    gates = settings.track_delay_ns * 1e-9, np.radians(settings.track_angle_deg)
    track = track_clusters(clusters["cluster_window"].values, centres, *gates, settings.track_gap)
    return {
        "track": variable("cluster", track, long_name="track of the cluster"),
        "track_windows": variable("cluster", np.bincount(track)[track], long_name="windows that hold the track"),
    }


def _window_variables(windows: list[PathList], shapes: list[ClusterShapes]) -> dict[str, xr.Variable]:
    count, share = np.full((2, len(windows)), np.nan)
    for number, (window, each) in enumerate(zip(windows, shapes, strict=True)):
        if len(each.paths):
            count[number], share[number] = len(each.paths), each.centres.power.sum() / np.nansum(window.power)
    notes = np.array([_note(window) for window in windows], object)
    return {
        "clusters": variable("window", count, "1", "number of clusters"),
        "clustered_fraction": variable("window", share, "1", "share of the paths' power in clusters"),
        "clusters_note": variable("window", notes),
    }


def _note(paths: PathList) -> str:
    if not paths.complete.any():
        return "no path has a power and all delays and angles" if len(paths) else "no paths"
    unseen = [name for name in ("delay", "aoa", "aod") if np.isnan(getattr(paths, name)).all()]
    return f"the paths have no {' or '.join(unseen)}" if unseen else ""


# For each variable along `cluster`: its column, its units and its description.
_FIGURES = {
    "paths": ("paths", "", "Number of paths."),
    "power": ("power_db", "1", "Sum of the paths' powers."),
    "delay": ("delay_ns", "s", "Power-weighted mean delay."),
    "first_delay": ("first_delay_ns", "s", "Delay of the first path."),
    "delay_spread": ("delay_spread_ns", "s", "RMS delay spread; 0 for a single path."),
    "aoa": ("aoa_deg", "rad", "Power-weighted circular mean of the azimuth of arrival."),
    "aod": ("aod_deg", "rad", "Power-weighted circular mean of the azimuth of departure."),
    "eoa": ("eoa_deg", "rad", "Power-weighted mean elevation of arrival."),
    "eod": ("eod_deg", "rad", "Power-weighted mean elevation of departure."),
    "aoa_spread": ("aoa_spread", "1", "Fleury spread of the azimuth of arrival: 0 to 1, near radians when small."),
    "aod_spread": ("aod_spread", "1", "Fleury spread of the azimuth of departure."),
    "eoa_spread": ("eoa_spread_deg", "rad", "RMS spread of the elevation of arrival."),
    "eod_spread": ("eod_spread_deg", "rad", "RMS spread of the elevation of departure."),
}

STAGE = Stage(
    "clusters",
    "Clusters",
    ClusterSettings,
    run,
    columns=(
        Column(PATHS, "cluster", "Its cluster in the window; empty if too weak, incomplete or pruned.", "path_cluster"),
        *(Column(CLUSTERS, column, text) for column, _, text in _FIGURES.values()),
        Column(CLUSTERS, "track", "The same number in every window of the measurement that holds this cluster."),
        Column(CLUSTERS, "track_windows", "Number of windows that hold the track."),
        Column(WINDOWS, "clusters", "Number of clusters."),
        Column(WINDOWS, "clustered_fraction", "Share of the paths' power that lies in clusters."),
        Column(WINDOWS, "cluster_overlap", "Davies-Bouldin index: 0 for distinct clusters, near 1 where they touch."),
        Column(WINDOWS, "clusters_note", "Why the clusters, or some of their figures, are missing."),
    ),
    needs=("paths",),
    unfit=lambda traits, setup: None,
    references=(
        "N. Czink, P. Cera, J. Salo, E. Bonek, J.-P. Nuutinen and J. Ylitalo, A framework for automatic clustering of "
        "parametric MIMO channel data including path powers, IEEE VTC Fall, 2006.",
        "S. Wyne, N. Czink, J. Karedal, P. Almers, F. Tufvesson and A. F. Molisch, A cluster-based analysis of "
        "outdoor-to-indoor office MIMO measurements at 5.2 GHz, IEEE VTC Fall, 2006.",
    ),
    cost=Cost(each=0.03, per_megabyte=0.003),
)
