"""Routes drawn from every row of Tables 1 and 2 of Wyne (2009, paper III), analysed, and the values that come back."""

import numpy as np
import pandas as pd

from benchmarks.route_scenes import (
    DISTANCES,
    PAPER_III,
    TONES,
    TRAVELLED,
    fit_group,
    published_model,
    simulated_routes,
    values_of,
)
from chanproc.models.large_scale import k_mixture

RUNS = 100


def recover(wall: str, heights: str, seed: int) -> dict[str, str]:
    """Each figure as "drawn: found ± its deviation"; those of K are means over the route."""
    model, distances = published_model(wall, heights), DISTANCES[wall]
    estimates = fit_group(simulated_routes(model, RUNS, np.random.default_rng(seed), distances, TONES, TRAVELLED))
    found = {(e.model, e.parameter): f"{e.value:.2f} ± {e.std:.2f}" for e in estimates}
    scatter = {
        "exponent_std": model.exponent_std,
        "gain_1m_std_db": model.gain_1m_std_db,
        "correlation": model.correlation,
    }
    truth = {
        ("path_loss_gaussian", "exponent_mean"): model.exponent,
        ("path_loss_gaussian", "gain_1m_mean_db"): model.gain_1m_db,
        **{(f"path_loss_gaussian{end}", name): x for name, x in scatter.items() for end in ("", "_corrected")},
        ("shadowing", "sigma_db"): model.shadowing_db,
        ("shadowing_process", "sigma_db"): model.shadowing_db,
        ("shadowing_process", "decorrelation_m"): model.decorrelation,
        ("k_mixture", "sigma_db"): model.k.sigma_db,
    }
    mixture, centres = k_mixture(values_of(estimates)), distances[10::20]
    return {" ".join(key): f"{value}: {found[key]}" for key, value in truth.items()} | {
        "k_mixture mean, dB": f"{model.k.mu_db(centres).mean():.2f}: {mixture.mu_db(centres).mean():.2f}",
        "k_mixture weight": f"{model.k.alpha(centres).mean():.2f}: {mixture.alpha(centres).mean():.2f}",
    }


def main() -> None:
    print(f"{RUNS} runs of {len(TRAVELLED)} positions x {len(TONES)} tones; drawn: found ± its deviation")
    table = pd.DataFrame({row: recover(*row, seed) for seed, row in enumerate(PAPER_III)})
    for wall in DISTANCES:
        print(f"\n{wall} wall\n{table[wall].to_string()}")


if __name__ == "__main__":
    main()
