"""Routes drawn from Tables 1 and 2 of Wyne (2009, paper III), analysed, and the values that come back."""

from dataclasses import replace

import numpy as np
import pandas as pd

from chanproc.large_scale.k_mixture import KMixture
from chanproc.models.large_scale import k_mixture
from chanproc.simulate.route import SENSORS_SAME_WALL, RouteModel
from tests.large_scale.campaigns import SAME_WALL_DISTANCES, TONES, fit_group, simulated_routes, values_of

RUNS = 300
OPPOSITE_WALL = replace(
    SENSORS_SAME_WALL,
    exponent=5.9,
    exponent_std=1.1,
    gain_1m_db=-30.8,
    gain_1m_std_db=6.2,
    correlation=0.9,
    shadowing_db=2.1,
    k=KMixture((0.79, -6.41, 12.06, 1.58), 3.75, (-0.13, 1.25)),
)


def recover(model: RouteModel, distances: np.ndarray, travelled: np.ndarray, at: np.ndarray, seed: int) -> pd.DataFrame:
    estimates = fit_group(simulated_routes(model, RUNS, np.random.default_rng(seed), distances, TONES, travelled))
    found = {(estimate.model, estimate.parameter): (estimate.value, estimate.std) for estimate in estimates}
    gaussian = {
        "exponent_mean": model.exponent,
        "exponent_std": model.exponent_std,
        "gain_1m_mean_db": model.gain_1m_db,
        "gain_1m_std_db": model.gain_1m_std_db,
        "correlation": model.correlation,
    }
    truth = {
        (name, key): value
        for name in ("path_loss_gaussian", "path_loss_gaussian_corrected")
        for key, value in gaussian.items()
    }
    truth |= {
        ("shadowing", "sigma_db"): model.shadowing_db,
        ("shadowing_process", "sigma_db"): model.shadowing_db,
        ("shadowing_exponential", "decorrelation_m"): model.decorrelation,
        ("shadowing_process", "decorrelation_m"): model.decorrelation,
        ("rice_correlation", "direction_cosine"): model.direction_cosine,
        ("small_scale", "diffuse_delay_spread_ns"): model.delay_spread * 1e9,
        ("k_mixture", "sigma_db"): model.k.sigma_db,
    }
    rows = [(*key, value, *found[key]) for key, value in truth.items()]
    mixture = k_mixture(values_of(estimates))
    for distance in at:
        rows.append(("k_mixture", f"mu_db at {distance} m", model.k.mu_db(distance), mixture.mu_db(distance), np.nan))
        rows.append(("k_mixture", f"alpha at {distance} m", model.k.alpha(distance), mixture.alpha(distance), np.nan))
    return pd.DataFrame(rows, columns=["model", "parameter", "truth", "found", "std"])


def main() -> None:
    travelled = SAME_WALL_DISTANCES[0] - SAME_WALL_DISTANCES
    scenes = {
        "Tx20Rx20, same wall": (SENSORS_SAME_WALL, SAME_WALL_DISTANCES, np.array([1.0, 2.5, 4.0])),
        "Tx20Rx20, opposite wall": (
            OPPOSITE_WALL,
            np.hypot(SAME_WALL_DISTANCES - 0.5, 2.88),
            np.array([3.0, 3.75, 4.5]),
        ),
    }
    for seed, (name, (model, distances, at)) in enumerate(scenes.items()):
        print(f"{name}: {RUNS} runs of {len(distances)} positions x {len(TONES)} tones")
        print(
            recover(model, distances, travelled, at, seed).to_string(index=False, float_format="%.2f", na_rep=""),
            end="\n\n",
        )


if __name__ == "__main__":
    main()
