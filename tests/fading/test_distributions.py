import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

from benchmarks.fading_scenes import envelope_of, gaussian
from chanproc.errors import NotEstimable
from chanproc.fading import rice
from chanproc.fading.amplitudes import rank_amplitudes
from chanproc.fading.analysis import analyse_fading
from chanproc.fading.distributions import DEFAULT_FAMILIES, FAMILIES, akaike_weights, fit_distributions
from chanproc.fading.goodness import ks_distance
from chanproc.fading.k_factor import k_from_amplitude_variance, k_from_power_variance

PEERS = {
    "rayleigh": stats.rayleigh,
    "rice": stats.rice,
    "nakagami": stats.nakagami,
    "weibull": stats.weibull_min,
    "lognormal": stats.lognorm,
    "generalized_gamma": stats.gengamma,
}


def drawn(family, count, seed=0):
    rng = np.random.default_rng(seed)
    return envelope_of(family, lambda: gaussian(rng, count))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("source", DEFAULT_FAMILIES)
@pytest.mark.parametrize("count", [30, 1500])
def test_likelihood_is_never_worse_than_scipys(source, count):
    r = drawn(source, count)
    for name, fit in fit_distributions(rank_amplitudes(r)).items():
        peer = PEERS[name](*PEERS[name].fit(r, floc=0))
        assert fit.log_likelihood[0] >= peer.logpdf(r).sum() - 1e-6, name
        assert fit.log_likelihood[0] == pytest.approx(np.log(fit.density(r)).sum())
        np.testing.assert_allclose(fit.cdf(r)[0], peer.cdf(r), atol=2e-3, err_msg=name)


def test_rayleigh_is_named_more_often_than_aic_alone_allows():
    """One idle parameter wins where a chi-square variable exceeds 2, in 16 % of cases; three alike a little more."""
    fading = analyse_fading(np.abs(gaussian(np.random.default_rng(0), 300, 1000)))
    assert 0.72 < np.mean(fading.best_classic == "rayleigh") < 0.86
    assert np.mean(fading.best == "rayleigh") > 0.95


@pytest.mark.parametrize("source", DEFAULT_FAMILIES[1:])
def test_the_family_is_named(source):
    assert analyse_fading(drawn(source, 20_000)[None]).best[0] == source


@pytest.mark.parametrize(
    ("name", "shapes"),
    [
        ("rayleigh", ()),
        ("rice", (3.0,)),
        ("rice", (33.0,)),
        ("nakagami", (0.7,)),
        ("nakagami", (2e3,)),
        ("weibull", (1.3,)),
        ("lognormal", (0.4,)),
        ("generalized_gamma", (2.5, 1.1)),
        ("twdp", (100.0, 0.9)),
    ],
)
def test_density_integrates_to_the_cdf(name, shapes):
    family, x = FAMILIES[name], np.linspace(0.2, 1.6, 2001)
    shapes = [np.array([shape]) for shape in shapes]
    cdf = family.cdf(x, *shapes)
    area = integrate.cumulative_simpson(np.exp(family.log_density(x, *shapes)), x=x, initial=0)
    np.testing.assert_allclose(area, cdf - cdf[0], atol=1e-6)


def test_rice_density_is_finite_where_scipys_is_not():
    k, rms = 45**2 / 2, np.sqrt(45**2 + 2)
    exact = float(mpmath.log(5 * mpmath.exp(-(25 + 45**2) / 2) * mpmath.besseli(0, 225)))
    assert exact == pytest.approx(-802.017, abs=1e-3)
    assert rice.log_density(np.array(5 / rms), np.array(k)) - np.log(rms) == pytest.approx(exact)


@pytest.mark.parametrize("k_db", [0, 6, 35, 80])
def test_k_by_all_methods(k_db):
    r = np.abs(10 ** (k_db / 20) + gaussian(np.random.default_rng(1), 1, 50_000))
    for method, k in analyse_fading(r).k.items():
        assert 10 * np.log10(k.value[0]) == pytest.approx(k_db, abs=0.3), method
        assert k.low[0] < k.value[0] < k.high[0] < 1.3 * k.low[0]


def test_fading_far_worse_than_rayleigh_rules_out_a_steady_wave():
    k = analyse_fading(np.random.default_rng(2).lognormal(0, 1.5, (1, 2000))).k["likelihood"]
    assert (k.value[0], k.high[0]) == (0, 0)


def test_one_outlier_does_not_hide_a_steady_wave():
    r = np.abs(10 + gaussian(np.random.default_rng(2), 1, 5000))
    r[0, 0] = 120
    k = analyse_fading(r).k
    assert k["moments_24"].value[0] == 0
    assert k["likelihood"].value[0] > 10


@pytest.mark.parametrize(("rayleigh_variance", "alpha", "variance"), [(0.6124, 0.758, 0.325), (0.6227, 0.677, 0.393)])
def test_bais_table_b3(rayleigh_variance, alpha, variance):
    power = 2 * rayleigh_variance
    k = k_from_amplitude_variance(np.array(1 - 1 / power))
    assert (np.sqrt(power * k / (k + 1)), power / (2 * k + 2)) == pytest.approx((alpha, variance), abs=2e-3)


def test_moments_beyond_rayleighs_give_zero():
    assert k_from_amplitude_variance(np.array(1 - 1 / (2 * 0.64))) == 0
    assert k_from_power_variance(np.array(1.05)) == 0
    k = analyse_fading(np.abs(gaussian(np.random.default_rng(3), 200, 500))).k["moments_24"].value
    assert np.isfinite(k).all()
    assert 0.35 < np.mean(k == 0) < 0.6


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_scale_and_a_zero_change_nothing(scale):
    r = drawn("rice", 3000)
    plain, other = analyse_fading(r[None], FAMILIES), analyse_fading(np.append(r * scale, 0)[None], FAMILIES)
    np.testing.assert_allclose(other.weights_classic, plain.weights_classic, atol=1e-3)
    for name in DEFAULT_FAMILIES:
        np.testing.assert_allclose(other.fits[name].shapes, plain.fits[name].shapes, rtol=1e-6)
        np.testing.assert_allclose(other.fits[name].scale, plain.fits[name].scale * scale, rtol=1e-6)


def test_rows_of_different_lengths_fit_as_they_do_alone():
    rows = np.stack([drawn(family, 900, seed) for seed, family in enumerate(DEFAULT_FAMILIES)])
    rows[1, 12:], rows[3, ::3] = np.nan, np.nan
    together = fit_distributions(rank_amplitudes(rows))
    for index, row in enumerate(rows):
        for name, alone in fit_distributions(rank_amplitudes(row[np.isfinite(row)])).items():
            assert together[name].log_likelihood[index] == pytest.approx(alone.log_likelihood[0], abs=1e-6)


@pytest.mark.parametrize("count", [8, 100, 5000])
def test_ks_distance_is_scipys(count):
    r = np.round(drawn("weibull", count), 2) + 0.01
    amplitudes = rank_amplitudes(r)
    for fit in fit_distributions(amplitudes).values():
        exact = stats.kstest(r, lambda x, fit=fit: fit.cdf(x)[0]).statistic
        assert ks_distance(fit, amplitudes)[0] == pytest.approx(exact, abs=1e-12)


def test_generalized_gamma_is_recovered():
    r = stats.gengamma(2.5, 1.1).rvs(40_000, random_state=4)
    fading = analyse_fading(r[None], FAMILIES)
    assert fading.best[0] == "generalized_gamma"
    assert np.ravel(fading.fits["generalized_gamma"].shapes) == pytest.approx([2.5, 1.1], rel=0.1)
    peer = stats.gengamma.logpdf(r, *stats.gengamma.fit(r, floc=0)).sum()
    assert fading.fits["generalized_gamma"].log_likelihood[0] > peer - 1e-3


@pytest.mark.parametrize(("k", "ratio"), [(10, 0.8), (30, 0.3), (500, 0.6)])
def test_two_waves_are_recovered(k, ratio):
    rng = np.random.default_rng(5)
    waves = (1 + ratio * np.exp(2j * np.pi * rng.random(8000))) * np.sqrt(k / (1 + ratio**2))
    fading = analyse_fading(np.abs(waves + gaussian(rng, 8000))[None], ["rice", "weibull", "twdp"])
    assert fading.best[0] == "twdp"
    assert np.ravel(fading.fits["twdp"].shapes) == pytest.approx([k, 2 * ratio / (1 + ratio**2)], rel=0.15)
    assert fading.goodness["twdp"].ks_p[0] > 0.01 > fading.goodness["rice"].ks_p[0]


def test_akaike_weights():
    assert akaike_weights(np.array([1e6, 1e6 + 2, 2e6])) == pytest.approx([1 / (1 + np.e**-1), 1 / (1 + np.e), 0])


@pytest.mark.parametrize(
    ("r", "reason"), [(np.ones(50), "constant"), (np.arange(5.0), "fewer"), (np.zeros(50), "fewer")]
)
def test_no_distribution(r, reason):
    with pytest.raises(NotEstimable, match=reason):
        rank_amplitudes(r)
