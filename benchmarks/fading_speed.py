"""The five default fits beside scipy.stats, and the whole analysis of one link and of many."""

import warnings
from functools import partial

import numpy as np
from scipy import stats

from benchmarks.fading_scenes import clarke, envelope_of, gaussian, wideband
from benchmarks.timing import cpu_seconds
from chanproc.fading.amplitudes import rank_amplitudes
from chanproc.fading.analysis import analyse_fading
from chanproc.fading.distributions import DEFAULT_FAMILIES, fit_distributions

PEERS = dict(
    zip(DEFAULT_FAMILIES, (stats.rayleigh, stats.rice, stats.nakagami, stats.weibull_min, stats.lognorm), strict=True)
)


def ours(amplitudes: np.ndarray) -> dict:
    return fit_distributions(rank_amplitudes(amplitudes))


def theirs(amplitudes: np.ndarray) -> dict:
    """With the location fixed at 0, which is both the right model and scipy's faster case."""
    return {name: peer.fit(amplitudes, floc=0) for name, peer in PEERS.items()}


def main() -> None:
    warnings.simplefilter("ignore", RuntimeWarning)
    rng = np.random.default_rng(0)
    print("Five fits to 6,420 amplitudes. Last column: the least, over the fits, of our ln L less scipy's.")
    print(f"{'drawn from':<12}{'chanproc, ms':>14}{'scipy, ms':>11}{'ratio':>7}{'ln L':>10}")
    for family in DEFAULT_FAMILIES:
        amplitudes = envelope_of(family, partial(gaussian, rng, 6420))
        fits, parameters = ours(amplitudes), theirs(amplitudes)
        lead = min(fits[n].log_likelihood[0] - PEERS[n].logpdf(amplitudes, *parameters[n]).sum() for n in PEERS)
        fast, slow = cpu_seconds(partial(ours, amplitudes), 21), cpu_seconds(partial(theirs, amplitudes))
        print(f"{family:<12}{fast * 1e3:14.2f}{slow * 1e3:11.1f}{slow / fast:7.0f}{lead:10.0e}")
    print("\nFits, tests of fit and K with its intervals")
    records = {
        "1 link x 2,501": clarke(rng, 1, 2501, 0.06),
        "128 links x 13 x 193": wideband(rng, 128, 13, 0.1, 20, 193),
    }
    for name, h in records.items():
        print(f"{name:<22}{cpu_seconds(partial(analyse_fading, np.abs(h))) * 1e3:7.1f} ms")


if __name__ == "__main__":
    main()
