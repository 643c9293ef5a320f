import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.scipy.special import ndtr
from scipy import integrate, special, stats

import nnowiw_jax as nw

D = nw.Distribution


def nnowiw(*values):
    return D("nnowiw", **dict(zip(("eta", "zeta", "k", "n"), values, strict=True)))


def test_reference_values():
    d = nnowiw(*(nw.Interval.paired(*pair) for pair in [(2.8, 1.6), (1.6, 2.4), (2.0, 1.5), (2.3, 1.1)]))
    found = [*d.moment([1, 2, 3, 4]), d.entropy(), d.entropy("tsallis", 2), d.pwm(1, 1)]
    low = [1.70195846486, 3.01837305172, 5.5796299856, 10.7551316, 0.331758384601, 1 - 0.846274894905, 0.947851245034]
    high = [
        3.37645026805,
        12.9908797189,
        56.5323745202,
        276.445309965,
        1.57756055483,
        1 - 0.244889248623,
        2.03354034038,
    ]
    assert [x.at_lower for x in found] + [x.at_upper for x in found] == pytest.approx(low + high, rel=1e-8)
    assert nnowiw(0.6, 1.8, 0.7, 0.5).mean() == pytest.approx(25.3826576, rel=1e-8)


def test_the_papers_table_2_holds_incomplete_moments():
    found = nnowiw(*(nw.Interval(x, x + 1) for x in (0.6, 1.4, 0.5, 0.1))).incomplete_moment([1, 2, 3, 4], 1)
    np.testing.assert_allclose(
        [found.lower, found.upper],
        [[0.00145, 0.00132, 0.00121, 0.00112], [0.03546, 0.01849, 0.01248, 0.00942]],
        atol=1e-5,
    )


PEERS = {
    "weibull": lambda a, s: (D("weibull", shape=a, scale=s), stats.weibull_min(a, scale=s)),
    "gamma": lambda a, s: (D("gamma", shape=a, rate=1 / s), stats.gamma(a, scale=s)),
    "lognormal": lambda a, s: (D("lognormal", mu=np.log(s), sigma=a / 4), stats.lognorm(a / 4, scale=s)),
    "lomax": lambda a, s: (D("lomax", shape=4 + a, scale=s), stats.lomax(4 + a, scale=s)),
}


@pytest.mark.parametrize("name", PEERS)
@given(shape=st.floats(0.1, 12), scale=st.floats(1e-6, 1e6))
def test_closed_forms(name, shape, scale):
    d, peer = PEERS[name](shape, scale)
    assert [d.mean(), d.var()] == pytest.approx(peer.stats("mv"), rel=1e-8, abs=0)
    assert [d.skewness(), d.kurtosis(), d.entropy()] == pytest.approx(
        [*peer.stats("sk"), peer.entropy()], rel=1e-8, abs=1e-8
    )


def test_heavy_tails():
    assert D("lomax", shape=[1.05, 1.001, 1, 0.5], scale=3).mean() == pytest.approx(
        [60, 3000, np.inf, np.inf], rel=1e-8
    )
    d = D("lomax", shape=2, scale=1)
    assert d.var() == d.moment(-1) == d.mgf(1e-9) == d.entropy("renyi", 1 / 3) == np.inf
    assert (
        d.moment(-0.5) == pytest.approx(2 * special.beta(0.5, 2.5))
        and D("lomax", shape=2.5, scale=1).skewness() == np.inf
    )
    for undefined in (
        d.skewness,
        d.kurtosis,
        D("lomax", shape=1, scale=1).gini,
        lambda: D("lomax", shape=1, scale=1).lorenz(0.5),
    ):
        with pytest.warns(nw.AccuracyWarning, match="undefined"):
            assert np.isnan(undefined())
    q = stats.lomax.ppf(np.arange(8) / 8, 2)
    assert [d.bowley(), d.moors()] == pytest.approx(
        [(q[6] - 2 * q[4] + q[2]) / (q[6] - q[2]), (q[7] - q[5] + q[3] - q[1]) / (q[6] - q[2])]
    )


def test_which_moments_of_nnowiw_exist():
    assert np.isfinite(nnowiw(2.3, [1.1, 1.5], 1.5, 1.8).moment([[1], [6]])).all()
    assert np.isinf(nnowiw(2, 1, 1.5, 1.5).moment([2, 2.99, 3, 4])).tolist() == [False, False, True, True]
    assert np.isinf(nnowiw(35.7, [0.01, 0.216, 0.9, 0.9999], 29.5, 0.42).moment([[0.1], [1]])).all()
    assert np.isinf(nnowiw(2.8, [1.6, 100], 2, 2.3).mgf(1e-3)).all()


def test_inequality_and_residual_life():
    d, p, x = D("weibull", shape=1.7, scale=3), np.array([0, 1e-9, 0.3, 0.999, 1]), np.array([0.5, 3, 40])
    with np.errstate(divide="ignore"):
        lorenz = special.gammainc(1 + 1 / 1.7, -np.log1p(-p))
    np.testing.assert_allclose([d.lorenz(p), d.bonferroni(p) * p], [lorenz, lorenz], rtol=1e-9)
    assert d.gini() == pytest.approx(1 - 2 ** (-1 / 1.7), rel=1e-10)
    expected = d.mean() * special.gammaincc(1 / 1.7, (x / 3) ** 1.7) * np.exp((x / 3) ** 1.7)
    np.testing.assert_allclose(d.mean_residual_life([-1, 0, *x]), [d.mean() + 1, d.mean(), *expected], rtol=1e-9)
    assert D("exponential", rate=0.5).lmoments(4) == pytest.approx([2, 1, 1 / 3, 1 / 6], rel=1e-10)
    assert D("lomax", shape=1, scale=1).incomplete_moment(1, [0, 1e9, np.inf]) == pytest.approx(
        [0, np.log1p(1e9) - 1e9 / (1 + 1e9), np.inf], rel=1e-9
    )


def test_entropies():
    d, c = D("exponential", rate=3), np.array([0.3, 2.0])
    power, shannon = 3 ** (c - 1) / c, 1 - np.log(3)
    expected = {
        "renyi": np.log(power) / (1 - c),
        "tsallis": (power - 1) / (1 - c),
        "havrda_charvat": (power - 1) / (2 ** (1 - c) - 1),
        "arimoto": c * (power ** (1 / c) - 1) / (1 - c),
    }
    for kind, values in expected.items():
        limit = shannon / (np.log(2) if kind == "havrda_charvat" else 1)
        assert d.entropy(kind, [*c, 1]) == pytest.approx([*values, limit], rel=1e-9)
    assert D("weibull", shape=0.5, scale=1).entropy("renyi", 2) == -np.inf


def test_generating_functions():
    t = np.array([-1e4, -3, 0, 1e-7, 0.5, 1.99])
    for shape in (0.3, 2.5, 400):
        d = D("gamma", shape=shape, rate=2)
        np.testing.assert_allclose(d.cf(t), (1 - 0.5j * t) ** -shape, atol=1e-9)
    np.testing.assert_allclose(
        D("gamma", shape=2.5, rate=2).mgf([*t, 2, 3]), [*(1 - t / 2) ** -2.5, np.inf, np.inf], rtol=1e-8
    )
    for t in (1e-5, 0.7, 300):  # A tail with no mean.
        exact = complex(0.5 * mp.exp(-1j * t) * mp.expint(1.5, -1j * t))
        assert D("lomax", shape=0.5, scale=1).cf(t) == pytest.approx(exact, abs=1e-9)
    narrow = D("lognormal", mu=0, sigma=1e-5).cf(1e5)
    assert narrow == pytest.approx(np.exp(1e5j - 0.5), abs=1e-4)
    d = nnowiw(nw.Interval(2.3, 2.8), 1.6, 2, 2.3)
    assert d.cf(2).at_upper.real == pytest.approx(
        integrate.quad(d.at_upper.pdf, 0, 30, weight="cos", wvar=2)[0], abs=1e-8
    )


@pytest.mark.slow
def test_a_users_family_gets_every_property_or_a_warning():
    lomax = nw.Family.from_cdf("mine", lambda x, a, s: 1 - (1 + x / s) ** -a, a=nw.positive, s=nw.positive)
    assert D(lomax, a=[3, 1.05, 1, 0.7], s=2).mean() == pytest.approx([1, 40, np.inf, np.inf], rel=1e-8)
    assert D(lomax, a=1.002, s=2).mean() == pytest.approx(1000, rel=1e-8)  # A quarter lies beyond the largest float.
    hidden = nw.Family.from_cdf("hidden", lambda x, a: 1 - (1 + jnp.abs(x)) ** -a, a=nw.positive)
    with pytest.warns(nw.AccuracyWarning, match="could not be computed") as caught:
        assert np.isnan(D(hidden, a=1.002).mean())
    assert caught[0].filename == __file__
    rounded = nw.Family.from_cdf("rounded", lambda x, s: ndtr(jnp.log(x) / s), s=nw.positive)
    assert D(rounded, s=0.3).mean() == pytest.approx(np.exp(0.045), rel=1e-8)
    assert D(rounded, s=3).moment(2) == pytest.approx(np.exp(18), rel=1e-8)


@pytest.mark.slow
def test_properties_are_differentiable(x64):
    family, params = nw.family("weibull"), {"shape": 1.7, "scale": 3.0}

    def exact(p):
        first, second = (p["scale"] ** r * jnp.exp(jax.lax.lgamma(1 + r / p["shape"])) for r in (1, 2))
        return jnp.array(
            [
                first,
                second - first**2,
                np.euler_gamma * (1 - 1 / p["shape"]) + jnp.log(p["scale"] / p["shape"]) + 1,
                second,
            ]
        )

    def found(p):
        return jnp.array(
            [
                family.moment(1, p),
                family.moment(2, p, central=True),
                family.entropy(p),
                family.expectation(jnp.square, p),
            ]
        )

    for transform in (lambda f: f, jax.jacrev):
        np.testing.assert_allclose(*(jax.tree.leaves(jax.jit(transform(f))(params)) for f in (found, exact)), rtol=1e-9)
    means = jax.jit(lambda a: nw.family("lomax").moment(1, {"shape": a, "scale": 1.0}))(jnp.array([0.9, 3.0]))
    np.testing.assert_allclose(means, [np.inf, 0.5])


@pytest.mark.parametrize(
    "d",
    [
        nnowiw(nw.Interval(2.3, 2.8), 1.1, 1.5, 1.8),
        D("gwppa", a=1.5, b=0.7, c=1.3, beta=0.5),
        D("rp:weibull", a=0, shape=2, scale=1),
    ],
    ids=lambda d: d.family.name,
)
def test_series_converge_and_know_their_error(d):
    short, long, x = d.series(4), d.series(40), d.quantile(0.1)
    for name in ("cdf", "pdf"):
        assert np.ravel(
            getattr(long, name)(x) if d.at_upper is d else getattr(long, name)(x).at_upper
        ) == pytest.approx(getattr(d.at_upper, name)(d.at_upper.quantile(0.1)), rel=1e-9)
    short, x = d.at_lower.series(4), d.at_lower.quantile(0.5)
    assert short.errors["cdf"][3] == pytest.approx(abs(short.cdf(x) - 0.5)) and short.error > 1e-4
    with pytest.raises(nw.InputError, match="have a series"):
        D("weibull", shape=1, scale=1).series(3)


def test_to_scipy():
    d, peer = D("weibull", shape=1.7, scale=3).to_scipy(), stats.weibull_min(1.7, scale=3)
    x = d.rvs(300, random_state=0)
    assert (
        stats.kstest(x, d.cdf).pvalue == pytest.approx(stats.kstest(x, peer.cdf).pvalue)
        and stats.probplot(x, dist=d)[1][2] > 0.99
    )
    for use in (
        lambda f: f.stats("mvsk"),
        lambda f: f.interval(0.9),
        lambda f: f.isf(1e-30),
        lambda f: f.entropy(),
        lambda f: f.expect(np.sqrt),
    ):
        assert use(d) == pytest.approx(use(peer), rel=1e-7)


@pytest.mark.slow
def test_to_tfp(x64):
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        from tensorflow_probability.substrates import jax as tfp

        fit = nw.fit(nw.dataset("batteries"), "weibull")
        d = fit.distribution.to_tfp()
        assert isinstance(d, tfp.distributions.Distribution) and d.sample(3, seed=jax.random.key(0)).shape == (3, 2)
        np.testing.assert_allclose(jax.jit(lambda d: d.log_prob(9.0))(d), fit.distribution.logpdf(9.0)._pair)
        np.testing.assert_allclose(
            [d[1].mean(), d[1].cdf(9.0)], [fit.distribution.mean().at_upper, fit.distribution.cdf(9).at_upper]
        )
        x = nw.dataset("batteries").left
        model = tfp.distributions.JointDistributionSequential(
            [
                tfp.distributions.Gamma(np.float64(2), np.float64(1)),
                lambda rate: tfp.distributions.Sample(nw.family("exponential").to_tfp({"rate": rate}), 23),
            ]
        )
        kernel = tfp.mcmc.TransformedTransitionKernel(
            tfp.mcmc.HamiltonianMonteCarlo(lambda rate: model.log_prob([rate, x]), np.float64(0.1), 3),
            tfp.bijectors.Exp(),
        )
        chain = jax.jit(
            lambda key: tfp.mcmc.sample_chain(3000, jnp.array(0.05), kernel=kernel, trace_fn=None, seed=key)
        )(jax.random.key(0))
    assert float(chain.mean()) == pytest.approx(25 / (1 + x.sum()), rel=0.02)  # The conjugate posterior.
