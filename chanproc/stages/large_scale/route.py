"""The fits of one route: path loss, shadowing and the correlation of its small-scale fading."""

import numpy as np

from chanproc.errors import NotEstimable
from chanproc.large_scale.path_loss import PathLoss, fit_close_in, fit_floating, without_noise
from chanproc.large_scale.small_scale import fit_direction_cosine, half_lag
from chanproc.stages.columns import Parameter
from chanproc.stages.large_scale.fits import correlation_rows, parameter_rows, path_loss_rows

Values = dict[str, np.ndarray]

_LEAST_AREAS_FOR_CORRELATION = 12
_LEAST_AREAS_FOR_ERRORS = 6
_ONE_RUN = np.ones((1, 1))


def path_loss_parameters(area: Values, power: np.ndarray, distance: np.ndarray) -> list[Parameter]:
    """The laws through the areas' gains, and the line through every snapshot's gain in dB."""
    known = np.isfinite(area["gain"]) & np.isfinite(area["distance"])
    centre = area["distance"][known]
    gain_db, censored = without_noise(area["gain"][known], area["noise_floor"][known])
    widening = _widening(area["shadowing"][np.isfinite(area["shadowing"])])
    note = f"{censored.sum()} of {len(censored)} areas are censored" if censored.any() else ""
    if not note and len(centre) < _LEAST_AREAS_FOR_ERRORS:
        note = f"from {len(centre)} areas only: the deviations are rough, and may be far too small"
    reference = area["reference"][0], area["reference_gain"][0]
    each = np.isfinite(power) & np.isfinite(distance)

    def deviations(law: PathLoss) -> np.ndarray:
        return np.sqrt(np.diag(law.covariance)) * widening

    return [
        *path_loss_rows("path_loss", lambda: fit_floating(centre, gain_db, censored), deviations, note),
        *path_loss_rows(
            "path_loss_close_in", lambda: fit_close_in(centre, gain_db, *reference, censored), deviations, note
        ),
        *path_loss_rows(
            "path_loss_snapshots",
            lambda: fit_floating(distance[each], 10 * np.log10(power[each])),
            lambda law: np.full(3, np.nan),
            "least squares on every snapshot, with its fading and noise",
        ),
    ]


def _widening(residual: np.ndarray) -> float:
    """How much the correlation of neighbouring areas widens the errors of a line; 1 if they are too few to show it.

    The second term of phi undoes what fitting the line took from that correlation.
    """
    count = len(residual)
    if count < _LEAST_AREAS_FOR_CORRELATION or not residual.any():
        return 1.0
    phi = residual[1:] @ residual[:-1] / (residual @ residual)
    phi = np.clip(phi + (2 + 4 * phi) / count, 0, 0.999)
    return float(np.sqrt(min((1 + phi) / (1 - phi), count / 3)))


def shadowing_parameters(area: Values, large_scale: np.ndarray) -> list[Parameter]:
    """The deviation of the sliding ``large_scale`` fading (NaN where not valid), and the areas' correlation."""
    level_db = 10 * np.log10(large_scale[large_scale > 0])
    known = np.isfinite(area["shadowing"])

    def deviation() -> tuple[list[float], list[float]]:
        if known.sum() < 3 or len(level_db) < 3:
            raise NotEstimable("fewer than 3 small-scale areas above the noise")
        return [level_db.std()], [np.nan]

    rows = parameter_rows("shadowing", ["sigma_db"], deviation)
    if known.sum() >= _LEAST_AREAS_FOR_CORRELATION:
        rows += correlation_rows(
            np.zeros(known.sum(), int), area["position"][known], area["shadowing"][known], _ONE_RUN
        )
    return rows


def small_scale_parameters(area: Values) -> list[Parameter]:
    """The decorrelation distance of the areas' mean autocovariance, and the 3-D Rice model of it."""
    measured, step = area["autocovariance"], area["step"][0]
    known = np.isfinite(measured).all(axis=1) & (measured.shape[1] > 1)

    def decorrelation() -> tuple[list[float], list[float]]:
        if not known.any():
            raise NotEstimable("no area has 5 evenly spaced snapshots of fading, 10 dB above the noise")
        if np.isnan(lag := half_lag(measured[known].mean(axis=0))):
            raise NotEstimable("the autocovariance stays above 0.5 over half of an area")
        return [lag * step], [np.nan]

    wavelengths = np.arange(measured.shape[1]) * step / area["wavelength"][0]
    return [
        *parameter_rows("small_scale", ["decorrelation_m"], decorrelation),
        *parameter_rows(
            "rice_correlation",
            ["direction_cosine", "misfit"],
            lambda: (fit_direction_cosine(wavelengths, measured, area["k_rice"]), [np.nan] * 2),
        ),
    ]
