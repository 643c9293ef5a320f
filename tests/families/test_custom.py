import math

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import betainc, gammaincc, ndtr
from scipy import special, stats

import nnowiw_jax as nw
from nnowiw_jax.families import catalogue
from tests import oracle

X = nw.dataset("batteries").left
WEIBULL = nw.Family.from_cdf("Mine", lambda x, a, b: 1 - jnp.exp(-b * x**a), a=nw.positive, b=nw.positive)
POWER = nw.Generator.from_cdf("power", lambda u, a: u**a, a=nw.positive)


def test_a_cdf_alone_gives_every_function():
    d, peer, p = nw.Distribution(WEIBULL, a=1.5, b=8), stats.weibull_min(1.5, scale=0.25), np.array([1e-6, 0.2, 0.9999])
    np.testing.assert_allclose(d.quantile(p), peer.ppf(p), rtol=1e-9)
    np.testing.assert_allclose(d.pdf([-1, 0, 0.1, 1, 1e300]), [0, 0, *peer.pdf([0.1, 1]), 0], rtol=1e-12)
    assert stats.kstest(d.sample(2000), peer.cdf).pvalue > 0.01


@pytest.mark.parametrize("method", ["mle", "wlse", "mps", "ad"])
def test_a_cdf_alone_gives_every_estimator_in_any_unit(method):
    expected = nw.fit(X, "weibull", method)
    for factor in (1, 1e12):
        fit = nw.fit(X * factor, WEIBULL, method)
        assert (fit.status, fit.params["a"]) == ("converged", pytest.approx(expected.params["shape"], rel=1e-7))
        assert fit.stderr["a"] == pytest.approx(expected.stderr["shape"], rel=1e-4)


def test_registered_names_compose_and_run_studies(monkeypatch):
    monkeypatch.setattr(catalogue, "families", dict(catalogue.families))
    monkeypatch.setattr(catalogue, "generators", dict(catalogue.generators))
    nw.register(WEIBULL), nw.register(POWER)
    assert nw.family("power:mine").parameters == ("a", "a_2", "b")
    assert nw.fit(X, "power:exponential").loglik == pytest.approx(nw.fit(X, "exponentiated:exponential").loglik)
    mine = nw.simulate("mine", {"a": 2, "b": 1}, [30], 50, ["mle"]).rows[0]
    assert mine["rmse"] == pytest.approx(
        nw.simulate("weibull", {"shape": 2, "scale": 1}, [30], 50, ["mle"]).rows[0]["rmse"]
    )
    with pytest.raises(nw.InputError, match="built in"):
        nw.register(nw.Generator.from_cdf("beta", lambda u: u))


@pytest.mark.slow
def test_a_naive_formula_does_not_profit_from_rounding():
    def cdf(x, eta, zeta, k, n):
        G = jnp.exp(-k * x**-n)
        return 1 - jnp.exp(-eta * (-G * jnp.log(1 - G)) ** zeta)

    naive = nw.Family.from_cdf("naive", cdf, eta=nw.positive, zeta=nw.positive, k=nw.positive, n=nw.positive)
    assert nw.fit(X, naive).loglik == pytest.approx(-88.584796, abs=1e-4)
    for x in (nw.dataset("windshield_service").values, *stats.lognorm.rvs(0.7, size=(4, 40), random_state=0)):
        fit = nw.fit(x, naive)
        assert fit.loglik == pytest.approx(oracle.loglik("nnowiw", x, fit.params.values()), abs=1e-3)
        assert fit.loglik > nw.fit(x, "nnowiw").loglik - 0.05


def test_real_and_bounded_parameters():
    def cdf(x, mu, sigma, share):
        return jnp.sum(jnp.array([share, 1 - share]) * ndtr((jnp.log(x) - mu - jnp.array([0, 4])) / sigma))

    family = nw.Family.from_cdf("mixture", cdf, mu=nw.real, sigma=nw.positive, share=nw.between(0, 1))
    y = np.concatenate([stats.norm.rvs(-30, 0.3, 30, random_state=1), stats.norm.rvs(-26, 0.3, 70, random_state=2)])
    centred = y - 4 * (np.arange(100) >= 30)
    assert nw.fit(np.exp(y), family).params == pytest.approx(
        {"mu": centred.mean(), "sigma": centred.std(), "share": 0.3}
    )


@pytest.mark.parametrize(
    ("cdf", "reason"),
    [
        (lambda x, a: jnp.exp(-a * x), "falls.*survival function"),
        (lambda x, a: 1 - jnp.exp(-a * x) * (1 + 0.9 * jnp.sin(5 * a * x) ** 2 * (a * x > 1)), "falls"),
        (lambda x, a: 0.9 * (1 - jnp.exp(-a * x)), "does not reach 1, but levels off at 0.9"),
        (lambda x, a: 1 - 0.5 * jnp.exp(-a * x), "does not start from 0"),
        (lambda x, a: a * x, "outside"),
        (lambda x, a: 1 - math.exp(-a * x), "jax.numpy"),
        (lambda x: x, "cannot be called"),
    ],
)
def test_what_is_no_cdf_is_refused(cdf, reason):
    with pytest.raises(nw.InputError, match=reason):
        nw.Family.from_cdf("bad", cdf, a=nw.positive)


def test_heavy_tails_and_overflow_are_no_reason_to_refuse():
    slow = nw.Family.from_cdf("slow", lambda x, a: 1 - (1 + jnp.log1p(x)) ** -a, a=nw.positive)
    ratio = nw.Family.from_cdf("ratio", lambda x, a: x**a / (1 + x**a), a=nw.positive)
    assert [nw.Distribution(f, a=1).median() for f in (slow, ratio)] == pytest.approx([math.e - 1, 1])
    with pytest.raises(nw.InputError, match="does not reach 1"):
        nw.Generator.from_cdf("half", lambda u, a: u**a / 2, a=nw.positive)


TEXTBOOK = {
    "lomax": lambda x, shape, scale: 1 - (1 + x / scale) ** -shape,
    "loglogistic": lambda x, shape, scale: (x / scale) ** shape / (1 + (x / scale) ** shape),
    "inverse_weibull": lambda x, k, n: jnp.exp(-k / x**n),
    "gompertz": lambda x, shape, scale: -jnp.exp(-shape * (jnp.exp(x / scale) - 1)) + 1,
    "kumaraswamy": lambda u, a, b: 1 - (1 - u**a) ** b,
    "topp_leone": lambda u, a: (1 - (1 - u) ** 2) ** a,
    "odd_loglogistic": lambda u, a: u**a / (u**a + (1 - u) ** a),
    "new_odd_weibull": lambda u, eta, zeta: -jnp.expm1(-eta * (-u * jnp.log1p(-u)) ** zeta),
}


@pytest.mark.parametrize("name", TEXTBOOK)
def test_a_textbook_formula_keeps_both_tails(name):
    cdf = TEXTBOOK[name]
    variable, *names = cdf.__code__.co_varnames
    made = (nw.Family if variable == "x" else nw.Generator).from_cdf("mine", cdf, **dict.fromkeys(names, nw.positive))
    family, twin = (made, name) if variable == "x" else (made(nw.family("weibull")), f"{name}:weibull")
    params = dict(zip(family.parameters, [1.7, 0.6, 1.2, 2.0], strict=False))
    d, levels = nw.Distribution(family, **params), [1e-40, 1e-9, 0.4, 1 - 1e-15]
    x = d.quantile(levels)
    expected = np.array([oracle.logs(twin, v, params.values()) for v in x], float).T
    np.testing.assert_allclose([d.logpdf(x), d.logcdf(x), d.logsf(x)], expected, rtol=1e-11, atol=1e-13)
    np.testing.assert_allclose(np.exp(expected[1]), levels, rtol=1e-9)
    np.testing.assert_allclose(d.sf(x), np.exp(expected[2]), rtol=1e-10)


@pytest.mark.slow
def test_rounding_that_cannot_be_rewritten_is_not_believed():
    def cdf(x, eta, zeta, k, n):
        G = jnp.exp(-k * x**-n)
        return 1 - jnp.exp(-eta * (-G * jnp.log((2 - 2 * G) / 2)) ** zeta)

    blunt = nw.Family.from_cdf("blunt", cdf, eta=nw.positive, zeta=nw.positive, k=nw.positive, n=nw.positive)
    fitted = 0
    for x in stats.lognorm.rvs(0.7, size=(6, 40), random_state=0):
        # Within these bounds nothing rounds, so a fit must succeed; without them it may fail, but must say why.
        tame = dict.fromkeys(blunt.parameters, (0.3, 4))
        assert nw.fit(x, blunt, bounds=tame).loglik == pytest.approx(nw.fit(x, bounds=tame).loglik, abs=1e-3)
        if (fit := nw.fit(x, blunt)).status == "failed":
            assert "rounding" in fit.notes[0]
        else:
            assert fit.loglik == pytest.approx(oracle.loglik("nnowiw", x, fit.params.values()), abs=1e-3)
            reached = fit.loglik == pytest.approx(nw.fit(x, "nnowiw").loglik, abs=1e-3)
            assert reached or any("rounding" in note for note in fit.notes)
            fitted += reached
    assert fitted > 0


@pytest.mark.slow
@pytest.mark.parametrize("data", ["windshield_failure", "windshield_service"])
def test_a_textbook_formula_reaches_an_edge_where_its_terms_underflow(data):
    def cdf(x, a, shape, scale):
        return (1 - jnp.exp(-((x / scale) ** shape))) ** a

    x = nw.dataset(data).values
    fit = nw.fit(x, nw.Family.from_cdf("mine", cdf, a=nw.positive, shape=nw.positive, scale=nw.positive))
    # As a → 0 and shape → ∞ the family becomes F = (x/max x)^power, whose estimate has a closed form.
    power = -1 / np.log(x / x.max()).mean()
    limit = np.sum(np.log(power / x) + power * np.log(x / x.max()))
    assert fit.loglik > limit - 1e-3
    assert fit.loglik == pytest.approx(oracle.loglik("exponentiated:weibull", x, fit.params.values()), abs=1e-6)
    assert fit.status == nw.fit(x, "exponentiated:weibull").status


def tfp_beta(u, a, b):
    from tensorflow_probability.substrates import jax as tfp

    return tfp.math.betainc(a, b, u)


@pytest.mark.parametrize(
    ("twin", "cdf"),
    [
        ("gamma", lambda u, a: 1 - gammaincc(a, -jnp.log(1 - u))),
        pytest.param("beta", lambda u, a, b: betainc(a, b, u), marks=pytest.mark.slow),
        pytest.param("beta", tfp_beta, marks=pytest.mark.slow),
    ],
)
def test_special_functions_in_a_cdf_give_the_right_standard_errors(twin, cdf):
    names = cdf.__code__.co_varnames[1 : cdf.__code__.co_argcount]
    fit = nw.fit(X, nw.Generator.from_cdf("mine", cdf, **dict.fromkeys(names, nw.positive))(nw.family("exponential")))
    hessian = np.sum([oracle.derivatives(f"{twin}:exponential", 0, x, fit.params.values())[1] for x in X], axis=0)
    assert list(fit.stderr.values()) == pytest.approx(np.sqrt(np.diag(np.linalg.inv(-hessian))), rel=1e-4)


def test_a_special_function_may_take_the_lifetime_as_its_shape():
    d = nw.Distribution(nw.Family.from_cdf("poisson", lambda x, m: gammaincc(x, m), m=nw.positive), m=3)
    slope = (special.gammaincc(2 + 1e-5, 3) - special.gammaincc(2 - 1e-5, 3)) / 2e-5
    assert (d.cdf(2), d.pdf(2)) == pytest.approx((special.gammaincc(2, 3), slope), rel=1e-7)
