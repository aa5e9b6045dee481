"""How often the tests of fit reject the true family, and the intervals hold the true K, on correlated samples."""

import numpy as np
import pandas as pd

from benchmarks.fading_scenes import clarke, envelope_of, gaussian, wideband
from chanproc.fading.analysis import analyse_fading
from chanproc.fading.distributions import DEFAULT_FAMILIES

RECORDS = 400
TRUE_K = {"rayleigh": 0, "rice": 4}


def trial(family: str, envelope: np.ndarray) -> dict[str, float]:
    fading = analyse_fading(envelope)
    true, wrong = fading.goodness[family], fading.goodness["rayleigh" if family == "lognormal" else "lognormal"]
    tested = np.isfinite(true.ks_p)
    shares = {
        "tested": tested,
        "K-S classic": true.ks_p_classic <= 0.05,
        "chi2 classic": true.chi2_p_classic <= 0.05,
        "K-S": true.ks_p[tested] <= 0.05,
        "chi2": true.chi2_p[tested] <= 0.05,
        "K-S, wrong family": wrong.ks_p[tested] <= 0.05,
        "best classic": fading.best_classic == family,
        "best": fading.best == family,
    }
    if family in TRUE_K:
        shares |= {
            name: ((k.low <= TRUE_K[family]) & (TRUE_K[family] <= k.high))[tested] for name, k in fading.k.items()
        }
    return {"independent": np.median(fading.effective_samples)} | {name: 100 * x.mean() for name, x in shares.items()}


def main() -> None:
    rng = np.random.default_rng(0)
    scenes = {
        "independent, 2,501": lambda: gaussian(rng, RECORDS, 2501),
        "Clarke 63.5 Hz, 2,501 at 1 kHz": lambda: clarke(rng, RECORDS, 2501, 0.0635),
        "Clarke 10 Hz, 2,501 at 1 kHz": lambda: clarke(rng, RECORDS, 2501, 0.01),
        "20 quarter waves x 321 tones": lambda: wideband(rng, RECORDS, 20, 0.25, 17, 321),
    }
    rows = {(s, f): trial(f, envelope_of(f, draw)) for s, draw in scenes.items() for f in DEFAULT_FAMILIES}
    print(f"Per cent of {RECORDS} records: rejected at the 5 % level, named rightly, and K within its 95 % interval")
    print(pd.DataFrame(rows).T.to_string(float_format="%.0f", na_rep=""))


if __name__ == "__main__":
    main()
