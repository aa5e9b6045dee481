"""Capacity, eigenvalues and correlation of the channel matrices, and the models against the measurement."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from chanproc.errors import NotEstimable
from chanproc.report.figure import WIDE, CampaignFigure, MeasurementFigure
from chanproc.report.style import BLACK, GREY, LINE_STYLES, colour, decibels, heatmap, marker
from chanproc.report.views import CampaignView, MeasurementView

_MODELS = {
    "iid": "i.i.d.",
    "full": "Full correlation",
    "kronecker": "Kronecker",
    "weichselberger": "Weichselberger",
    "virtual": "Virtual",
}
_MOST_MODES = 8
_MOST_WINDOWS = 2000


def _window(view: MeasurementView) -> tuple[xr.Dataset, str]:
    """The usual window, or else the first that has figures; and words for it."""
    has = np.isfinite(view["mimo"]["capacity_measured"].values)
    window = view.window if has[view.window] else int(has.argmax())
    return view["mimo"].isel(window=window), f"Window {window}"


def _capacity(figure: Figure, view: MeasurementView) -> str:
    result, words = _window(view)
    quantiles, shares = result["capacity_quantile"], result["probability"].values
    axes = figure.subplots()
    axes.plot(quantiles.sel(capacity_of="measured"), shares, color=BLACK, linewidth=2, label="Measured")
    axes.plot(quantiles.sel(capacity_of="water_filling"), shares, ":", color=BLACK, label="Water-filling")
    for index, (name, title) in enumerate(_MODELS.items()):
        if np.isfinite(own := quantiles.sel(capacity_of=name)).all():
            axes.plot(own, shares, LINE_STYLES[index % 3], color=colour(index), label=title)
    axes.set(xlabel="Capacity (bit/s/Hz)", ylabel="Share below", ylim=(0, 1))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    k_los = decibels(result["mimo_k_los"]).item()
    los = f" The models have a LOS part with K = {k_los:.1f} dB." if np.isfinite(k_los) else ""
    return f"{words}, at an SNR of {result.attrs['snr_db']:g} dB.{los}"


def _eigenvalues(figure: Figure, view: MeasurementView) -> str:
    result, words = _window(view)
    quantiles = result["eigenvalue_quantile"].values.T
    axes = figure.subplots()
    for mode, own in enumerate(quantiles[:_MOST_MODES]):
        axes.plot(decibels(own), result["probability"], color=colour(mode), label=str(mode))
    axes.set(xlabel="Eigenvalue (dB)", ylabel="Share below", ylim=(0, 1))
    axes.legend(title="Mode", loc="center left", bbox_to_anchor=(1, 0.5))
    return f"{words}, the strongest {_MOST_MODES} of {len(quantiles)}." if len(quantiles) > _MOST_MODES else f"{words}."


def _correlation(figure: Figure, view: MeasurementView) -> str:
    result, words = _window(view)
    ends = [(end, name) for end, name in (("rx", "Receive"), ("tx", "Transmit")) if result.sizes[end] > 1]
    coupled = len(ends) == 2 and "coupling" in result and bool((result["coupling"] > 0).any())
    panels = figure.subplots(1, len(ends) + coupled, squeeze=False)[0]
    for axes, (end, name) in zip(panels, ends, strict=False):
        magnitude, ports = np.abs(result[f"{end}_correlation_matrix"].values), np.arange(result.sizes[end])
        amplitude = np.sqrt(np.diag(magnitude))
        heatmap(axes, ports, ports, magnitude / np.outer(amplitude, amplitude), "Correlation").set_clim(0, 1)
        axes.set(xlabel=f"{name} port", ylabel=f"{name} port", aspect="equal")
    if coupled:
        coupling = decibels(result["coupling"])
        rx_modes, tx_modes = map(np.arange, coupling.shape)
        heatmap(panels[-1], tx_modes, rx_modes, coupling, "Coupling (dB)", span=40)
        panels[-1].set(xlabel="Transmit eigenmode", ylabel="Receive eigenmode")
    for axes in panels:
        axes.locator_params(integer=True)
    coupling_words = " The last panel is the Weichselberger model's mean power between eigenmodes." if coupled else ""
    return f"{words}.{coupling_words}"


def _modelled_against_measured(figure: Figure, view: CampaignView) -> str:
    rows = view.table("windows", "capacity_measured")
    if len(rows) < 2:
        raise NotEstimable("there is one window")
    shown = rows.iloc[:: -(-len(rows) // _MOST_WINDOWS)]
    axes = figure.subplots()
    for index, (name, title) in enumerate(_MODELS.items()):
        if (errors := rows[f"capacity_{name}"] - rows["capacity_measured"]).notna().any():
            points, label = (
                shown[["capacity_measured", f"capacity_{name}"]].to_numpy().T,
                f"{title} ({errors.mean():+.2f})",
            )
            axes.plot(*points, marker(index), color=colour(index), fillstyle="none", label=label)
    axes.axline((rows["capacity_measured"].mean(),) * 2, slope=1, color=GREY, linewidth=0.8)
    axes.set(xlabel="Measured (bit/s/Hz)", ylabel="Modelled (bit/s/Hz)")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return f"{len(rows)} windows."


FIGURES = [
    MeasurementFigure("capacity", "Capacity", "Measured and modelled, with equal power unless stated.", _capacity),
    MeasurementFigure("eigenvalues", "Eigenvalues", "Of H Hᴴ, where H has unit mean power.", _eigenvalues),
    MeasurementFigure(
        "correlation",
        "Correlation between ports",
        "The magnitude of the correlation coefficient.",
        _correlation,
        WIDE,
    ),
    CampaignFigure(
        "models",
        "Modelled against measured capacity",
        "The ergodic capacity of each window, with each model's mean error. A perfect model lies on the line.",
        _modelled_against_measured,
    ),
]
