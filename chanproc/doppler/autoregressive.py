"""Autoregressive (AR) models of evenly spaced complex samples: order choice, spectrum and poles (Bai 1995, 4.2).

Frequencies here are in cycles per sample. Divide by the snapshot interval for a Doppler shift. For samples over
tones, a path at delay tau lies at -tau times the tone spacing.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from chanproc.doppler import prediction
from chanproc.errors import InputError, NotEstimable

Method = Literal["modified_covariance", "burg", "yule_walker"]
Criterion = Literal["fpe", "aic", "cat", "mdl"]
CRITERIA: tuple[Criterion, ...] = ("fpe", "aic", "cat", "mdl")


@dataclass(frozen=True)
class ArModel:
    """x(n) + sum_k a_k x(n - k) = e(n), for each entry of a batch. An entry without data has order 0 and NaN."""

    coefficients: np.ndarray
    """a_1, a_2, ... as [..., highest order]; zero beyond an entry's own order."""
    error_power: np.ndarray
    """The mean of |e|^2, as [...]."""
    order: np.ndarray

    def spectrum(self, frequencies: np.ndarray) -> np.ndarray:
        """S(f) = error_power / |1 + sum_k a_k exp(-j 2 pi f k)|^2 as [..., frequency] (Bai 1995, eq. 4.13).

        It is a power per cycle per sample, so its mean over one period is the power of the process.
        """
        lags = np.arange(1, self.coefficients.shape[-1] + 1)
        return self._spectrum_of(1 + self.coefficients @ np.exp(-2j * np.pi * np.outer(lags, frequencies)))

    def spectrum_on_grid(self, size: int) -> np.ndarray:
        """The spectrum at ``numpy.fft.fftfreq(size)``, by FFT. The size must exceed the order."""
        polynomial = np.concatenate([np.ones((*self.order.shape, 1)), self.coefficients], axis=-1)
        return self._spectrum_of(np.fft.fft(polynomial, size))

    def _spectrum_of(self, response: np.ndarray) -> np.ndarray:
        return self.error_power[..., None] / np.maximum(response.real**2 + response.imag**2, 1e-32)

    def poles(self) -> np.ndarray:
        """Poles [..., highest order], largest radius first and NaN beyond an entry's order.

        A pole near the unit circle is a spectral peak at angle / (2 pi) cycles per sample (Bai 1995, eq. 5.1).
        """
        poles = np.full(self.coefficients.shape, np.nan, complex)
        for order in np.unique(self.order[self.order > 0]):
            chosen = self.order == order
            companion = np.tile(np.eye(order, k=-1, dtype=complex), (int(chosen.sum()), 1, 1))
            companion[:, 0] = -self.coefficients[chosen, :order]
            roots = np.linalg.eigvals(companion)
            poles[chosen, :order] = np.take_along_axis(roots, np.argsort(-np.abs(roots)), axis=-1)
        return poles


def fit_ar(
    samples: np.ndarray, order: int | np.ndarray, method: Method = "modified_covariance", *, pooled: bool = False
) -> ArModel:
    """Fits ``samples[..., sample]`` with one order for all entries, or with an array [...] of orders.

    With `pooled`, ``samples[..., series, sample]`` holds several realisations (tones, snapshots) that share one model.
    NaN marks a missing sample. Raises NotEstimable if the samples between the gaps are too few for the order.
    """
    batch, shape = _as_batch(samples, pooled)
    if np.any(np.less(order, 0)):
        raise InputError("AR order", "a positive number", str(order), "Give 1 or more.")
    orders = np.where(_has_data(batch), np.broadcast_to(order, shape).ravel(), 0)
    coefficients = np.zeros((len(batch), max(1, orders.max())), complex)
    coefficients[orders == 0] = np.nan
    power = np.full(len(batch), np.nan)
    for own in set(orders.tolist()) - {0}:
        chosen = orders == own
        entries = batch if chosen.all() else batch[chosen]
        if 2 * _whole_stretches(entries, own).min() <= own:
            raise NotEstimable(f"too few consecutive samples for an AR model of order {own}")
        coefficients[chosen, :own], power[chosen] = _fit(entries, own, method)
    return ArModel(coefficients.reshape(*shape, -1), power.reshape(shape), orders.reshape(shape))


def order_criteria(
    samples: np.ndarray,
    max_order: int = 32,
    method: Method = "modified_covariance",
    *,
    pooled: bool = False,
    independent: float | np.ndarray = 1.0,
) -> dict[Criterion, np.ndarray]:
    """Each criterion as [..., order], for orders 1, 2, ...; the lowest value marks its choice.

    With rho the error power over the signal's power and N the number of samples (Bai 1995, eqs. 4.16 to 4.19):
    FPE = rho (N + M) / (N - M), AIC = N ln rho + 2 M, MDL = N ln rho + M ln N and, in Parzen's own form,
    CAT = sum_{i <= M} 1 / (N r_i) - 1 / r_M with r_i = N rho_i / (N - i).

    The orders end before `max_order` where the samples require it: at a third of the length, or where gaps leave
    too few whole stretches. `independent` says how many of the pooled series count as independent; it multiplies N.
    """
    batch, shape = _as_batch(samples, pooled)
    live = _has_data(batch)
    if not live.any():
        raise NotEstimable("no signal")
    entries = batch if live.all() else batch[live]
    highest = highest_order(entries, max_order)
    present = np.isfinite(entries)
    power = np.where(present, entries.real**2 + entries.imag**2, 0).sum((1, 2)) / present.sum((1, 2))
    rho = np.full((len(batch), highest), np.nan)
    rho[live] = _error_powers(entries, highest, method) / power[:, None]
    length = np.full(len(batch), np.nan)
    length[live] = _whole_stretches(entries, highest) / present.any(-1).sum(-1) + highest
    n, m = (length * np.broadcast_to(independent, shape).ravel())[:, None], np.arange(1, highest + 1)
    inverse = (n - m) / (n * rho)
    values: dict[Criterion, np.ndarray] = {
        "fpe": rho * (n + m) / (n - m),
        "aic": n * np.log(rho) + 2 * m,
        "cat": np.cumsum(inverse, axis=-1) / n - inverse,
        "mdl": n * np.log(rho) + m * np.log(n),
    }
    return {name: value.reshape(*shape, highest) for name, value in values.items()}


def best_order(criterion: np.ndarray) -> np.ndarray:
    """The order [...] at which one of `order_criteria` is lowest; 0 for an entry without data."""
    return np.where(np.isnan(criterion[..., 0]), 0, np.argmin(criterion, axis=-1) + 1)


def highest_order(batch: np.ndarray, wanted: int) -> int:
    """The highest order up to `wanted` that ``batch[entry, series, sample]`` supports with a fifth of its samples."""
    present = np.isfinite(batch)
    counts, series = present.sum((1, 2)), present.any(-1).sum(-1)
    for order in range(min(wanted, batch.shape[-1] // 3), 0, -1):
        if np.all(_whole_stretches(batch, order) >= np.maximum(2 * order * series, counts / 5)):
            return order
    raise NotEstimable("too few consecutive samples for an AR model")


def _as_batch(samples: np.ndarray, pooled: bool) -> tuple[np.ndarray, tuple[int, ...]]:
    series = np.asarray(samples, complex) if pooled else np.asarray(samples, complex)[..., None, :]
    return series.reshape(-1, *series.shape[-2:]), series.shape[:-2]


def _has_data(batch: np.ndarray) -> np.ndarray:
    return np.any(np.isfinite(batch) & (batch != 0), axis=(1, 2))


def _whole_stretches(batch: np.ndarray, order: int) -> np.ndarray:
    """How many runs of order + 1 samples without a gap each entry has."""
    present = np.isfinite(batch)
    if present.all() or order >= batch.shape[-1]:
        return np.full(len(batch), batch.shape[1] * max(0, batch.shape[2] - order))
    running = np.cumsum(present, axis=-1, dtype=np.int32)
    return np.count_nonzero(running[..., order:] - running[..., :-order] + present[..., :-order] > order, axis=(1, 2))


_LATTICES = {"burg": prediction.burg, "yule_walker": prediction.yule_walker}


def _fit(batch: np.ndarray, order: int, method: Method) -> tuple[np.ndarray, np.ndarray]:
    if method == "modified_covariance":
        return prediction.modified_covariance(batch, order)
    reflections, powers = _LATTICES[method](batch, order)
    return prediction.from_reflections(reflections), powers[:, -1]


def _error_powers(batch: np.ndarray, max_order: int, method: Method) -> np.ndarray:
    if method == "modified_covariance":
        return prediction.modified_covariance_errors(batch, max_order)
    return _LATTICES[method](batch, max_order)[1]
