"""The curves that the Doppler stage stores, on axes that all windows share.

They lie along ``curve``: all links of a window, strongest first, or as many of them as keeps the result small.
"""

from typing import Any

import numpy as np
import xarray as xr

from chanproc.channel import variable
from chanproc.doppler.analysis import Analysis
from chanproc.doppler.autoregressive import CRITERIA, ArModel
from chanproc.doppler.bands import Bands
from chanproc.doppler.fitting import ModelFit
from chanproc.doppler.periodogram import circular_mean

_MOST_POINTS = 2**19
_MODELS_SHOWN = 3
_DESCRIPTIONS = {
    "periodogram": (("curve", "shift"), "1/Hz", "periodogram"),
    "ar_spectrum": (("curve", "shift"), "1/Hz", "AR spectrum"),
    "noise_density": (("curve",), "1/Hz", "floor of the periodogram"),
    "time_correlation": (("curve", "lag"), "1", "magnitude of the time correlation, without the noise"),
    "order_criterion": (("curve", "criterion", "order"), "1", "FPE, AIC, CAT and MDL of orders 1, 2, ..."),
    "pole": (("curve", "order"), "1", "poles of the AR model, largest radius first"),
    "curve_link": (("curve",), "1", "the curve's link: rx times the number of tx ports, plus tx"),
    "band_shift": (("band",), "Hz", "middle of the bands that the first curve's models were fitted on"),
    "band_level": (("band_row", "band"), "1/Hz", "measured level, then that of the best models; for unit power"),
}


class Curves:
    """Collects the curves of one window after another."""

    def __init__(self, interval: float, links: int, windows: list[tuple[int, int]]) -> None:
        longest = max(stop - start for start, stop in windows)
        points = min(max(128, 2 ** (longest // 4).bit_length()), 4096)
        self.shifts = np.fft.fftshift(np.fft.fftfreq(points, interval))
        self.lags = interval * np.arange(min(longest // 2, points))
        self.count = max(1, min(links, _MOST_POINTS // (points * len(windows))))
        self.windows = len(windows)
        self.parts: dict[str, list[tuple[tuple[int, ...], np.ndarray]]] = {}

    def add_links(
        self, window: int, places: np.ndarray, links: np.ndarray, power: np.ndarray, analysis: Analysis
    ) -> None:
        """`places` has the rank by power of each link in the analysis, and `links` its number in the window."""
        kept = np.flatnonzero(places < self.count)
        model, spectrum = analysis.model, analysis.spectrum
        model = ArModel(model.coefficients[kept], model.error_power[kept], model.order[kept])
        cycles, scale = self.shifts * analysis.interval, power[kept] * analysis.interval
        smooth = circular_mean(spectrum.power[kept], spectrum.size // (2 * len(cycles)))
        correlation = np.abs(analysis.correlation[kept]) / np.abs(analysis.correlation[kept, :1])
        own_lags = analysis.interval * np.arange(correlation.shape[-1])
        curves = {
            "periodogram": [s * np.interp(cycles, spectrum.shifts, p) for s, p in zip(scale, smooth, strict=True)],
            "ar_spectrum": scale[:, None] * _ar_spectrum(model, cycles),
            "noise_density": scale * analysis.signal.floor[kept],
            "time_correlation": [np.interp(self.lags, own_lags, own, right=np.nan) for own in correlation],
            "order_criterion": np.stack([analysis.criteria[name][kept] for name in CRITERIA], axis=1),
            "pole": model.poles(),
            "curve_link": links[kept],
        }
        for name, values in curves.items():
            for place, own in zip(places[kept].tolist(), values, strict=True):
                self._add(name, (window, place), own)

    def add_fits(self, window: int, bands: Bands, fits: list[ModelFit]) -> None:
        interval = fits[0].interval
        levels = [bands.levels - bands.pedestal, *(fit.expected for fit in fits[:_MODELS_SHOWN])]
        self._add("band_shift", (window,), (bands.edges[1:] + bands.edges[:-1]) / (2 * interval))
        self._add("band_level", (window,), np.array(levels) * interval)

    def _add(self, name: str, place: tuple[int, ...], values: Any) -> None:
        values = np.asarray(values)
        self.parts.setdefault(name, []).append((place, values.astype("c8" if np.iscomplexobj(values) else "f4")))

    def variables(self) -> dict[str, xr.Variable]:
        """Each curve is padded with NaN to the longest of its kind."""
        sizes = {"window": self.windows, "curve": self.count}
        for name, parts in self.parts.items():
            longest = np.max([values.shape for _, values in parts], axis=0)
            for dim, size in zip(_DESCRIPTIONS[name][0][len(parts[0][0]) - 1 :], longest, strict=True):
                sizes[dim] = max(sizes.get(dim, 0), size)
        variables = {
            "shift": variable("shift", self.shifts, "Hz", "Doppler shift"),
            "lag": variable("lag", self.lags.astype("f4"), "s", "time lag"),
        }
        for name, parts in self.parts.items():
            dims, units, long_name = _DESCRIPTIONS[name]
            padded: Any = np.full([sizes[dim] for dim in ("window", *dims)], np.nan, parts[0][1].dtype)
            for place, values in parts:
                padded[(*place, *map(slice, values.shape))] = values
            variables[name] = variable(("window", *dims), padded, units, long_name)
        return variables


def _ar_spectrum(model: ArModel, cycles: np.ndarray) -> np.ndarray:
    """By FFT where the window's interval is the recording's."""
    if abs(cycles[0] + 0.5) < 1e-6 and model.coefficients.shape[-1] < len(cycles):
        return np.fft.fftshift(model.spectrum_on_grid(len(cycles)), axes=-1)
    return model.spectrum(cycles)
