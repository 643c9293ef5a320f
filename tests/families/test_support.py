"""Families that hold between two ends, families from a density, and the warnings on what is inexact."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, special, stats

import nnowiw_jax as nw
from tests.families.published import function, made, ranges
from tests.sweeps import swept

LEVELS = np.array([1e-12, 1e-5, 0.1, 0.5, 0.9, 1 - 1e-5, 1 - 1e-12])
slow = pytest.mark.slow


def kumaraswamy(x, a, b):
    return 1 - (1 - x**a) ** b


@pytest.mark.parametrize("support", [(0, 1), None])
def test_functions_are_right_outside_the_support_and_data_there_are_named(support):
    family = nw.Family.from_cdf("k", kumaraswamy, support=support, a=nw.positive, b=nw.between(0.2, 7))
    d = nw.Distribution(family, a=2, b=2)
    assert [d.cdf(1.2), d.sf(1), d.pdf(1.2), d.pdf(1), *d.quantile([0, 1])] == [1, 0, 0, 0, 0, 1]
    assert (d.mean(), d.to_scipy().support()) == (pytest.approx(8 / 15, rel=1e-9), (0, 1))
    with pytest.raises(nw.InputError, match=r"Value 3 of the data is 1\.2, outside the support of k.*below 1"):
        nw.fit([0.2, 0.5, 1.2, 0.7], family)
    with pytest.raises(nw.InputError, match=r"Value 2 of the data is 1, outside"):
        nw.fit([0.2, 1, 0.7], family)


@slow
@pytest.mark.parametrize("unit", [1.0, 1e-7, 1e9])
def test_a_maximum_at_the_end_of_the_support_is_found(pareto, unit):
    x = unit * stats.pareto.rvs(1.3, size=40, random_state=1)
    fit, shape = nw.fit(x, pareto), 1 / np.log(x / x.min()).mean()
    assert fit.params == pytest.approx({"a": shape, "m": x.min()}, rel=1e-6)
    assert fit.loglik == pytest.approx(stats.pareto.logpdf(x, shape, scale=x.min()).sum(), abs=1e-5)
    assert fit.status == "boundary" and "begins at the smallest value" in fit.notes[0]
    assert nw.fit(x, pareto, fixed={"m": x.min()}).params["a"] == pytest.approx(shape)


def test_an_end_may_be_fixed_at_the_extreme_value_however_that_rounds(pareto):
    for seed in range(30):
        x = 10.0 ** (seed % 20 - 10) * stats.pareto.rvs(1.3, size=40, random_state=seed)
        assert nw.fit(x, pareto, fixed={"m": x.min()}).params["a"] == pytest.approx(1 / np.log(x / x.min()).mean())


@pytest.fixture(scope="module")
def pareto():
    return made("pareto")[0]


@slow
def test_limits_at_the_end_of_the_support(pareto):
    x = stats.pareto.rvs(1.3, size=40, random_state=1)
    low, high = nw.fit(x, pareto).confint()["m"]
    fall = 40 * np.log(np.log(x / low).mean() / np.log(x / x.min()).mean())
    assert (fall, high) == pytest.approx((1.920729, x.min()), rel=1e-4)


@slow
def test_both_ends_may_be_parameters():
    uniform = nw.Family.from_cdf(
        "u", lambda x, m, w: (x - m) / w, support=lambda m, w: (m, m + w), m=nw.positive, w=nw.positive
    )
    x = stats.uniform.rvs(3, 2, 30, random_state=0)
    assert nw.fit(x, uniform).params == pytest.approx({"m": x.min(), "w": np.ptp(x)}, rel=1e-6)


def test_a_parameter_may_be_called_support():
    family = nw.Family.from_cdf(
        "w", lambda x, support, k: 1 - jnp.exp(-support * x**k), support=nw.positive, k=nw.positive
    )
    assert family.parameters == ("support", "k")


def test_the_sine_generator_keeps_its_upper_tail(x64):
    sine = nw.Generator.from_cdf("sine", lambda u: jnp.sin(jnp.pi / 2 * u))
    family = sine(nw.family("exponential"))
    d = nw.Distribution(family, rate=1)
    assert d.hazard([17, 18, 19, 200, 500, 1e5]) == pytest.approx(2, rel=1e-9)
    assert jax.jit(jax.grad(lambda r: family.logsf(19.0, {"rate": r})))(1.0) == pytest.approx(-38)
    heavy = integrate.quad(lambda t: 2 * np.sin(np.pi / 4 * np.exp(-0.6 * t)) ** 2 * np.exp(t), 0, 200)[0]
    assert nw.Distribution(sine(nw.family("lomax")), shape=0.6, scale=1).mean() == pytest.approx(heavy, rel=1e-8)


@slow
def test_digits_that_are_lost_all_the_same_get_a_warning():
    d = nw.Distribution(made("slashed_exponential")[0], a=0.5, b=1)
    assert d.cdf(1e-3) == pytest.approx(np.sqrt(1 - special.exprel(-1e-3)))
    with pytest.warns(nw.AccuracyWarning, match="cdf of slashed_exponential.*x = 1e-14"):
        d.cdf([1, 1e-14])


DENSITIES = [
    ("b**a*x**(a - 1)*exp(-b*x)/gamma(a)", {"a": 2.5, "b": 0.5}, None, stats.gamma(2.5, scale=2)),
    (
        "exp(-(log(x) - mu)**2/(2*s**2))/(x*s*sqrt(2*pi))",
        {"mu": 9.0, "s": 0.01},
        None,
        stats.lognorm(0.01, 0, np.exp(9)),
    ),
    ("2/(pi*s*(1 + (x/s)**2))", {"s": 1e-6}, None, stats.halfcauchy(0, 1e-6)),
    ("gamma(a + b)/(gamma(a)*gamma(b))*x**(a - 1)*(1 - x)**(b - 1)", {"a": 0.4, "b": 3.0}, (0, 1), stats.beta(0.4, 3)),
    ("k/2*where(x < s, (x/s)**k, (s/x)**k)/x", {"k": 3.0, "s": 2.0}, None, stats.loglaplace(3, 0, 2)),
]


@pytest.mark.parametrize("case", swept(*((case,) for case in DENSITIES), every=2))
def test_a_density_alone_gives_both_tails(case):
    text, params, support, peer = case
    family = nw.Family.from_pdf("mine", function(text, params), support=support, **ranges(params))
    d, x = nw.Distribution(family, **params), peer.ppf(LEVELS)
    np.testing.assert_allclose([d.cdf(x), d.sf(x), d.pdf(x)], [peer.cdf(x), peer.sf(x), peer.pdf(x)], rtol=1e-7)
    np.testing.assert_allclose(d.quantile(LEVELS[:-1]), x[:-1], rtol=1e-7)


@slow
@pytest.mark.parametrize(
    ("text", "support", "x", "hazard"),
    [
        ("a*exp(x - a*(exp(x) - 1))", None, np.array([1, 17, 18, 25, 40, 600]), np.exp),
        ("a/(1 - x)**2*exp(-a*x/(1 - x))", (0, 1), 1 - 0.5 ** np.array([3, 24, 26, 40]), lambda x: (1 - x) ** -2),
    ],
)
def test_the_hazard_of_a_density_keeps_its_digits_in_the_far_tail(text, support, x, hazard):
    family = nw.Family.from_pdf("mine", function(text, "a"), support=support, a=nw.positive)
    np.testing.assert_allclose(nw.Distribution(family, a=2).hazard(x), 2 * hazard(x), rtol=3e-7)
    with jax.enable_x64(True):
        np.testing.assert_allclose(jax.jacfwd(lambda a: family.hazard(x, {"a": a}))(2.0), hazard(x), rtol=1e-6)


@slow
def test_a_log_density_fits_censored_data_in_any_unit():
    logpdf = function("a*log(b) + (a - 1)*log(x) - b*x - gammaln(a)", "ab")
    family = nw.Family.from_logpdf("mine", logpdf, a=nw.positive, b=nw.positive)
    for unit in (1, 1e8):
        x = unit * stats.gamma.rvs(2, size=60, random_state=0)
        data = nw.Sample.right_censored(np.minimum(x, 2.5 * unit), x < 2.5 * unit)
        own, twin = nw.fit(data, family), nw.fit(data, "gamma")
        assert [own.loglik, *own.params.values()] == pytest.approx([twin.loglik, *twin.params.values()], rel=1e-7)
        assert list(own.stderr.values()) == pytest.approx(list(twin.stderr.values()), rel=1e-5)


@slow
def test_a_mode_that_the_quadrature_misses_gets_a_warning():
    pdf = function("(exp(-log(x)**2/(2*s**2)) + exp(-(log(x) - 1)**2/(2*s**2)))/(2*x*s*sqrt(2*pi))", "s")
    family = nw.Family.from_pdf("two", pdf, s=nw.positive)
    assert nw.Distribution(family, s=0.2).cdf(np.exp(0.5)) == pytest.approx(0.5, abs=1e-7)
    with pytest.warns(nw.AccuracyWarning):
        nw.Distribution(family, s=1e-4).cdf([1.0, np.e])


@pytest.mark.parametrize("q", [-40.0, -0.31, -0.29, -1e-9, 0.0, 1e-4, 0.29, 0.31, 3.0])
def test_the_generalized_gamma_passes_through_the_lognormal(q):
    from tests import oracle

    d = nw.Distribution("generalized_gamma", mu=0.4, sigma=0.7, q=q)
    x = d.quantile(LEVELS[1:] if q < -9 else LEVELS)[: -2 if q < -9 else None]
    twin = ("generalized_gamma", [0.4, 0.7, q]) if abs(q) > 1e-3 else ("lognormal", [0.4, 0.7])
    expected = np.array([oracle.logs(twin[0], v, twin[1]) for v in x], float).T
    within = 1e-9 + (abs(q) < 1e-3) * 100 * abs(q)
    np.testing.assert_allclose([d.logpdf(x), d.logcdf(x), d.logsf(x)], expected, rtol=within, atol=within)
