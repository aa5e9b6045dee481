"""Draw campaigns from paper II's values (Wyne 2009), analyse them, and see what comes back.

Each column adds one step of the analysis, to part the causes of bias: the fit alone, on the true clusters; the 30 dB
power limit; clustering, of the true paths; and path estimation, on noisy 16 x 8 x 193 records. The last column is one
campaign of the paper's 159 positions, and the others are ten.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from chanproc.campaign.local import run_locally
from chanproc.campaign.simulation import read_model, write_simulated
from chanproc.models.clustered import CLUSTERS, CORRECTED
from chanproc.models.fit import fit_campaign
from chanproc.models.settings import ModelsSettings
from chanproc.simulate.clustered import OUTDOOR_TO_INDOOR, draw_paths
from tests.helpers import run_campaign
from tests.models.scenes import LINE, PAPER_II, RING, of_model, true_clusters, write_model

POSITIONS = 159
CAMPAIGNS = 10
CORRECTED_NAMES = ("decay_db_per_us", "offset_db", "shadowing_db")


def from_true_clusters(rng: np.random.Generator, limit_db: float) -> pd.DataFrame:
    tables = true_clusters(OUTDOOR_TO_INDOOR, CAMPAIGNS * POSITIONS, rng, limit_db)
    return fit_campaign(tables, ModelsSettings())["parameters"]


def from_true_paths(folder: Path, rng: np.random.Generator) -> pd.DataFrame:
    """The positions are the windows of CAMPAIGNS path lists, as each file costs more than its clustering."""
    for number in range(CAMPAIGNS):
        windows = [pd.DataFrame(draw_paths(OUTDOOR_TO_INDOOR, rng).columns).assign(window=k) for k in range(POSITIONS)]
        pd.concat(windows).to_csv(folder / f"{number}.csv", index=False)
    results = run_campaign(folder, {"sources": {"paths": {"files": "*.csv", "format": "paths"}}})
    return results.table("parameters")


def from_records(folder: Path) -> pd.DataFrame:
    sounder = {"carrier_hz": 5.2e9, "tones": 193, "spacing_hz": 625e3, "rx_array": RING, "tx_array": LINE, "snr_db": 20}
    path = write_model(
        folder / "model.yaml", "clustered", sounder, {"clusters": PAPER_II}, analysis={"stages": ["clusters"]}
    )
    results = run_locally(write_simulated(read_model(path), path, folder, POSITIONS, seed=0))
    return results.table("parameters")


def main() -> None:
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        analyses = {
            "true clusters": from_true_clusters(rng, np.inf),
            "30 dB limit": from_true_clusters(rng, 30),
            "clustering": from_true_paths(Path(first), rng),
            "path estimation": from_records(Path(second)),
        }
    print(f"| parameter | drawn from | {' | '.join(analyses)} |\n{'|---' * 6}|")
    for model, name in [*((CLUSTERS, name) for name in PAPER_II), *((CORRECTED, name) for name in CORRECTED_NAMES)]:
        rows = (of_model(rows, model).loc[name] for rows in analyses.values())
        cells = (f"{row['value']:.3g}" + f" ± {row['std']:.2g}" * bool(np.isfinite(row["std"])) for row in rows)
        print(f"| {'corrected ' * (model == CORRECTED)}`{name}` | {PAPER_II[name]:.3g} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
