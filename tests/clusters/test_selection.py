import numpy as np
import pytest

from chanproc.clusters.selection import fit_truncated_decay
from chanproc.clusters.statistics import fit_power_decay
from chanproc.errors import NotEstimable


def seen(rng, windows, decay, shadowing_db, limit_db):
    """Six clusters a window, all shadowed alike about a level of the window's own, less those beyond the limit."""
    delay = np.sort(rng.exponential(200e-9, (windows, 6)))
    power_db = rng.normal(-80, 15, (windows, 1)) - decay * delay + rng.normal(0, shadowing_db, delay.shape)
    kept = power_db > power_db.max(axis=1, keepdims=True) - limit_db
    return np.nonzero(kept)[0], delay[kept], power_db[kept]


@pytest.mark.parametrize(("decay", "shadowing_db", "limit_db"), [(25e6, 9, 30), (40e6, 5, 18), (0, 3, np.inf)])
def test_the_law_comes_back_whatever_the_limit(decay, shadowing_db, limit_db):
    clusters = seen(np.random.default_rng(0), 4000, decay, shadowing_db, limit_db)
    law = fit_truncated_decay(*clusters)
    assert law.decay == pytest.approx(decay, abs=1.5e6)
    assert law.shadowing_db == pytest.approx(shadowing_db, rel=0.03)
    assert not decay or fit_power_decay(*clusters).decay < 0.8 * decay


def test_the_influences_give_the_scatter_between_campaigns():
    rng, values, errors = np.random.default_rng(1), [], []
    for _ in range(100):
        window, *rest = seen(rng, 150, 25e6, 9, 30)
        law = fit_truncated_decay(window, *rest)
        values.append([law.decay, law.shadowing_db])
        errors.append([np.linalg.norm(np.bincount(window[law.member], part)) for part in law.influence.T])
    assert np.mean(errors, axis=0) == pytest.approx(np.std(values, axis=0), rel=0.2)


def test_what_holds_no_law_is_refused():
    rng = np.random.default_rng(2)
    window, delay, power_db = seen(rng, 100, 25e6, 9, 30)
    for clusters, reason in (
        (seen(rng, 10, 25e6, 9, 30), "fewer than 100"),
        (seen(rng, 100, 25e6, 0, 30), "no Gaussian shadowing"),
        ((window, 0 * delay, power_db), "arrive together"),
        ((window, delay, 0 * power_db), "fewer than 100"),
        ((np.arange(5), np.ones(5), np.ones(5)), "fewer than 100"),
    ):
        with pytest.raises(NotEstimable, match=reason):
            fit_truncated_decay(*clusters)
