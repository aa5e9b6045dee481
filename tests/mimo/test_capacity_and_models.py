import numpy as np
import pytest
from scipy import integrate, linalg, optimize, special

from chanproc.errors import NotEstimable
from chanproc.mimo import capacity, models
from chanproc.mimo.comparison import compare_models
from chanproc.mimo.ensemble import independent_realisations, live_ports
from tests.doppler.scenes import noise


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def telatar(rx, tx, snr):
    """The ergodic capacity of i.i.d. Rayleigh matrices (Telatar 1999, theorem 2)."""
    k, d = np.arange(min(rx, tx)), abs(rx - tx)

    def integrand(x):
        terms = special.factorial(k) / special.factorial(k + d) * special.eval_genlaguerre(k, d, x) ** 2
        return np.log2(1 + snr * x / tx) * terms.sum() * x**d * np.exp(-x)

    return integrate.quad(integrand, 0, 150)[0]


@pytest.mark.parametrize(("rx", "tx"), [(1, 4), (2, 2), (4, 8), (16, 8)])
def test_the_iid_model_meets_telatars_capacity(rx, tx):
    drawn = compare_models(np.ones((1, rx, tx), complex), None, 10, 1000).capacities["iid"]
    assert drawn.mean() == pytest.approx(telatar(rx, tx, 10), abs=0.04)


def test_capacities_of_known_matrices():
    keyhole, parallel = np.ones((3, 2), complex), np.diag([2, 1j, 0])
    assert capacity.equal_power_capacity(keyhole, 10) == pytest.approx(np.log2(1 + 30))
    assert capacity.water_filling_capacity(capacity.eigenvalues(keyhole), 10) == pytest.approx(np.log2(1 + 60))
    assert capacity.eigenvalues(parallel) == pytest.approx([4, 1, 0])


@pytest.mark.parametrize("snr", [0.1, 3, 100])
def test_water_filling_is_the_best_split_of_the_power(snr):
    gains = np.array([5, 1, 0.3, 0.01])
    best = optimize.minimize(
        lambda share: -np.log2(1 + snr * share * gains).sum(),
        np.full(4, 0.25),
        bounds=[(0, 1)] * 4,
        constraints={"type": "eq", "fun": lambda share: share.sum() - 1},
        tol=1e-12,
    )
    assert capacity.water_filling_capacity(gains, snr) == pytest.approx(-best.fun, abs=1e-6)


def test_outage_capacity_of_one_rayleigh_link(rng):
    capacities = capacity.equal_power_capacity(noise(rng, 100_000, 1, 1), 10)
    assert capacity.outage_capacity(capacities, 0.1) == pytest.approx(np.log2(1 - 10 * np.log(0.9)), abs=0.02)
    assert np.isnan(capacity.outage_capacity(capacities[:9], 0.1))


def correlation_of_draws(model, rx, tx):
    """Exact: a draw is linear in the white matrix."""
    columns = model.draw(np.eye(rx * tx, dtype=complex).reshape(-1, rx, tx)).reshape(rx * tx, -1)
    return columns.T @ columns.conj()


def test_each_model_reproduces_a_complex_channel_of_its_own_kind(rng):
    rx, tx = (np.linalg.qr(noise(rng, n, n))[0] for n in (3, 2))
    coupling, white = np.array([[3, 0.1], [0.2, 1.5], [0.6, 0.1]]), noise(rng, 40_000, 3, 2)
    rx_root, tx_root = noise(rng, 3, 3), noise(rng, 2, 2)
    channels = {
        "weichselberger": lambda g: rx @ (np.sqrt(coupling) * g) @ tx.T,
        "kronecker": lambda g: rx_root @ g @ tx_root.T,
        "virtual": lambda g: rx @ (np.sqrt(coupling) * g) @ linalg.dft(2, "sqrtn").T,
        "full": lambda g: g + 1j * np.roll(g, 1, axis=1)[..., ::-1],
    }
    for name, channel in channels.items():
        h = channel(white)
        model = compare_models(h, None, 10, 100, lines=(False, True)).models[name]
        measured = np.cov(h.reshape(len(h), -1).T)
        assert np.linalg.norm(correlation_of_draws(model, 3, 2) - measured) < 0.03 * np.linalg.norm(measured), name


def test_the_correlation_at_each_end_points_along_a_path():
    rx, tx = np.exp(0.7j * np.arange(3)), np.exp(-1.1j * np.arange(4))
    h = np.outer(rx, tx)[None]
    np.testing.assert_allclose(models.rx_correlation(h), 4 * np.outer(rx, rx.conj()))
    np.testing.assert_allclose(models.tx_correlation(h), 3 * np.outer(tx, tx.conj()))


def test_the_los_is_added_in_the_ports_own_basis(rng):
    los, white = noise(rng, 3, 4), noise(rng, 5, 3, 4)
    model = models.fit_weichselberger(noise(rng, 10, 3, 4))
    direct = capacity.eigenvalues(los + model.draw(white))
    np.testing.assert_allclose(capacity.eigenvalues(model.draw_equivalent(white, los)), direct)


@pytest.mark.parametrize(("shape", "words"), [((15, 4, 4), "fewer realisations"), ((2, 32, 32), "1024 links")])
def test_the_full_model_is_refused_where_it_is_not_feasible(rng, shape, words):
    with pytest.raises(NotEstimable, match=words):
        models.fit_full(noise(rng, *shape))


@pytest.mark.parametrize("coherent", [True, False])
def test_repeated_snapshots_and_flat_bands_do_not_enlarge_the_ensemble(rng, coherent):
    h = np.fft.fft(noise(rng, 1, 8, 8, 12), 100) * np.ones((6, 1, 1, 1))
    if not coherent:
        h = h * np.exp(2j * np.pi * rng.random((6, 1, 1, 1)) * (1 + np.arange(100) / 30))
    assert independent_realisations(h, coherent) == pytest.approx(12, rel=0.1)
    assert independent_realisations(noise(rng, 6, 8, 8, 100), coherent) == pytest.approx(600, rel=0.1)


def test_dead_links_cost_the_fewest_ports(rng):
    h = noise(rng, 2, 4, 3, 5)
    h[:, :, 1], h[:, 2, 0] = 0, np.nan
    assert [ports.tolist() for ports in live_ports(h)] == [[0, 1, 3], [0, 2]]
