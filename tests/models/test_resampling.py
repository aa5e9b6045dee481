import numpy as np
import pytest
from scipy import stats

from chanproc.models import resampling
from chanproc.models.distance import Sample, chance, compare, kolmogorov_distance, wasserstein_distance


def alike_within(rng, measurements, links=40, shift=0.0):
    """Values that vary more between measurements than between the links of one."""
    ids = np.repeat(np.arange(measurements), links)
    return ids, shift + rng.normal(size=measurements)[ids] + 0.3 * rng.normal(size=len(ids))


@pytest.mark.parametrize("measurements", [5, 30])
def test_intervals_keep_their_level_although_links_are_alike(measurements):
    rng, hits = np.random.default_rng(0), []
    for _ in range(400):
        ids, values = alike_within(rng, measurements)
        intervals = resampling.mean(ids, values).interval, resampling.median_interval(ids, values)
        hits.append([low <= 0 <= high for low, high in intervals])
    assert np.mean(hits, axis=0) == pytest.approx(0.95, abs=0.04)


def test_errors_agree_with_closed_forms_on_independent_values():
    rng = np.random.default_rng(1)
    x = rng.uniform(size=2000)
    y, ids = 3 * x + rng.normal(size=2000), np.arange(2000)
    line, slope = stats.linregress(x, y), resampling.slope(ids, x, y)
    assert slope.value == pytest.approx(line.slope)
    assert slope.std == pytest.approx(line.stderr, rel=0.12)
    assert resampling.mean(ids, y).std == pytest.approx(stats.sem(y), rel=0.12)
    assert resampling.deviation(ids, y + 1e9).value == pytest.approx(y.std(ddof=1))


def test_what_is_too_little_is_missing():
    one = resampling.mean([0, 0], np.array([1.0, 3.0]))
    assert one.value == 2
    assert np.isnan([one.std, resampling.mean([0], np.array([np.nan])).value]).all()
    assert np.isnan(resampling.slope([0, 1, 2], np.full(3, 0.1), np.arange(3.0)).value)


def test_quantiles_count_infinite_values():
    assert resampling.quantiles(np.array([-np.inf, -np.inf, 1, 2, 4]), [0.1, 0.5, 0.875]).tolist() == [-np.inf, 1, 3]


def test_a_model_that_always_wins_gets_wilsons_interval_of_the_measurements():
    share = resampling.mean(np.repeat(np.arange(10), 50), np.ones(500))
    assert resampling.share_interval(share, 500) == pytest.approx(
        stats.binomtest(10, 10).proportion_ci(method="wilson")
    )


def test_distances_agree_with_scipy():
    rng = np.random.default_rng(2)
    first, second = rng.normal(size=70).round(1), rng.exponential(size=45).round(1)
    assert kolmogorov_distance(first, second) == pytest.approx(stats.ks_2samp(first, second).statistic)
    assert wasserstein_distance(first, second) == pytest.approx(stats.wasserstein_distance(first, second))
    p, _ = chance(Sample(np.arange(70), first + 1), Sample(np.arange(45), second))
    assert p == pytest.approx(stats.ks_2samp(first + 1, second).pvalue, abs=0.1)


def test_the_verdict_keeps_its_level_where_the_textbook_test_does_not():
    rng = np.random.default_rng(3)
    pairs = [[Sample(*alike_within(rng, 8)) for _ in range(2)] for _ in range(60)]
    assert np.mean([chance(*pair)[0] <= 0.05 for pair in pairs]) <= 0.12
    assert np.mean([stats.ks_2samp(a.values, b.values).pvalue <= 0.05 for a, b in pairs]) > 0.8


def test_a_distance_that_others_pass_is_undecided_even_with_one_measurement():
    values = np.linspace(0, 1, 20)
    drawn = Sample(np.repeat(np.arange(4), 20), np.concatenate([values + shift for shift in (0, 0, 0, 5)]))
    row = compare(Sample(np.zeros(20, int), values - 0.1), drawn, 0.2)
    assert 0.2 < row["kolmogorov"] < row["by_chance"] == 1
    assert row["verdict"].startswith("undecided")


@pytest.mark.parametrize(
    ("measurements", "shift", "verdict"), [(200, 0, "good"), (20, 2, "poor"), (1, 9, "poor, or chance: too few")]
)
def test_verdicts(measurements, shift, verdict):
    rng = np.random.default_rng(4)
    measured, drawn = (
        Sample(*alike_within(rng, measurements)),
        Sample(*alike_within(rng, measurements + 3, shift=shift)),
    )
    assert compare(measured, drawn, 0.2)["verdict"].removesuffix(" measurements to tell") == verdict
    assert compare(measured, Sample.of(np.array([0]), np.array([np.nan])), 0.2)["verdict"].startswith("poor")
