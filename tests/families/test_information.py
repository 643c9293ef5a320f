"""Expectations between limits and the expected information, against closed forms and SciPy's quadrature."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import nnowiw_jax as nw

WEIBULL, EXPONENTIAL = nw.family("weibull"), nw.family("exponential")


def test_an_expectation_between_limits_and_its_derivatives(x64):
    def mean(shape, lower, upper):
        return WEIBULL.expectation(lambda x: x, {"shape": shape, "scale": 1.0}, lower, upper)

    def exact(k, a, b):
        return special.gamma(1 + 1 / k) * (special.gammaincc(1 + 1 / k, a**k) - special.gammaincc(1 + 1 / k, b**k))

    lower, upper = np.array([0, 0.5, 0.5, 6, 1, 2]), np.array([1, 1.5, np.inf, 7, 1 + 1e-6, 1])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(mean, (0, 1, 2)), (None, 0, 0)))(2.0, lower, upper)
    assert values[0] + np.exp(-1) == pytest.approx(0.746824, abs=1e-6)  # E[min(X, 1)]
    np.testing.assert_allclose(values, np.maximum(exact(2, lower, upper), 0), rtol=1e-9)
    by_shape = (exact(2 + 1e-5, lower, upper) - exact(2 - 1e-5, lower, upper)) / 2e-5
    at_lower, at_upper = (
        np.nan_to_num(x, posinf=0) * stats.weibull_min.pdf(np.minimum(x, 99), 2) for x in (lower, upper)
    )
    np.testing.assert_allclose(slopes, np.array([by_shape, -at_lower, at_upper]) * (lower < upper), rtol=1e-4)


@pytest.mark.slow
def test_expectations_of_mixed_and_cured_families(x64):
    family = nw.family("mixture:cure:exponential+shifted:exponential")
    params = {"weight_1": 0.4, "cured_1": 0.3, "rate_1": 2.0, "shift_2": 3.0, "rate_2": 1.0}
    lower, upper = np.array([0, 1, 40, 1]), np.array([2, 5, 41, np.inf])
    found = jax.jit(lambda p: family.expectation(lambda x: 1 + jnp.exp(-x), p, lower, upper))(params)

    def weighted(x):
        return (1 + np.exp(-x)) * (0.28 * stats.expon.pdf(x, 0, 0.5) + 0.6 * stats.expon.pdf(x, 3))

    pieces = [[(0, 2)], [(1, 3), (3, 5)], [(40, 41)], [(1, 3), (3, 99)]]
    expected = [sum(integrate.quad(weighted, *ends, epsabs=0)[0] for ends in own) for own in pieces]
    np.testing.assert_allclose(found, np.add(expected, [0, 0, 0, 0.4 * 0.3]), rtol=1e-8)


def test_an_integral_that_misses_its_accuracy_has_no_derivative(x64):
    def kinked(rate):
        return EXPONENTIAL.expectation(lambda x: jnp.minimum(x, 1.0), {"rate": rate})

    assert np.isnan(jax.jit(jax.value_and_grad(kinked))(1.0)).all()


@pytest.mark.slow
def test_the_exponentials_information_and_its_derivatives(x64):
    def under(kind):
        return jax.jit(jax.value_and_grad(lambda r, t: EXPONENTIAL.information({"rate": r}, {kind: t})[0, 0], (0, 1)))

    def inspected(rate, times):
        start, gaps = jnp.append(0, times[:-1]), jnp.diff(times, prepend=0.0)
        return (jnp.exp(-rate * start) * gaps**2 / jnp.expm1(rate * gaps)).sum()

    exact = {"type1": lambda rate, t: -jnp.expm1(-rate * t) / rate**2, "inspections": inspected}
    for kind, plan in [("type1", 0.7), ("inspections", jnp.array([0.2, 0.5, 1.4]))]:
        function = under(kind)
        found, expected = function(2.0, plan), jax.jit(jax.value_and_grad(exact[kind], (0, 1)))(2.0, plan)
        np.testing.assert_allclose(np.hstack(jax.tree.leaves(found)), np.hstack(jax.tree.leaves(expected)), rtol=1e-9)
        assert np.isnan(np.hstack(jax.tree.leaves(function(2.0, -plan)))).all()
    assert np.isnan(function(2.0, jnp.array([0.5, 0.5, 1.4]))[1][1]).tolist() == [True, True, False]


@pytest.mark.slow
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-9), (np.float32, 2e-3)])
def test_the_weibulls_information_in_any_unit(x64, dtype, tolerance):
    shape, scale, g = np.array([0.4, 1.5, 12]), np.array([1e-9, 3, 1e9]), 1 - np.euler_gamma
    found = WEIBULL.information({"shape": shape.astype(dtype), "scale": scale.astype(dtype)})
    expected = [[(np.pi**2 / 6 + g**2) / shape**2, -g / scale], [-g / scale, shape**2 / scale**2]]
    assert found.dtype == dtype
    np.testing.assert_allclose(found, np.moveaxis(expected, -1, 0), rtol=tolerance)


def by_quadrature(peer, values, plan):
    """From SciPy's distribution, with scores by central differences."""
    d, steps = peer(*values), 1e-5 * np.diag(values)

    def product(log_term):
        score = np.array(
            [(log_term(peer(*(values + h))) - log_term(peer(*(values - h)))) / (2 * h.sum()) for h in steps]
        )
        return np.exp(log_term(d)) * np.outer(score, score)

    if "inspections" in plan:
        cuts = [0, *plan["inspections"], np.inf]
        return sum(product(lambda d, i=i: np.log(d.sf(cuts[i]) - d.sf(cuts[i + 1]))) for i in range(len(cuts) - 1))
    # SciPy's own quantiles give up so far out for the inverse Gaussian.
    start = optimize.bisect(lambda y: d.cdf(np.exp(y)) - 1e-14, -45, np.log(d.median()))
    last = optimize.bisect(lambda y: d.sf(np.exp(y)) - 1e-14, np.log(d.median()), 15)
    end = min(plan.get("type1", np.inf), d.ppf(plan.get("type2", 1)), np.exp(last))
    seen = integrate.quad_vec(lambda y: product(lambda d: d.logpdf(np.exp(y)) + y), start, np.log(end), epsrel=1e-8)
    return seen[0] + product(lambda d: d.logsf(end))


PEERS = {
    "lognormal": (lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)), [0.4, 0.8]),
    "weibull": (lambda shape, scale: stats.weibull_min(shape, scale=scale), [0.8, 2.0]),
    "gamma": (lambda shape, rate: stats.gamma(shape, scale=1 / rate), [2.5, 1.2]),
    "burr12": (lambda c, k, scale: stats.burr12(c, k, scale=scale), [2.0, 1.5, 2.0]),
    "exponentiated:weibull": (lambda a, shape, scale: stats.exponweib(a, shape, scale=scale), [2.0, 1.3, 1.5]),
    "inverse_gaussian": (lambda mean, shape: stats.invgauss(mean / shape, scale=shape), [1.5, 3.0]),
    "shifted:weibull": (lambda shift, shape, scale: stats.weibull_min(shape, shift, scale), [0.3, 6.0, 2.0]),
}
PLANS = [{}, {"type1": 1.5}, {"type2": 0.4}, {"type1": 9.0, "type2": 0.7}, {"inspections": [0.7, 1.5, 2.5]}]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "plan"),
    [
        pytest.param(
            name, plan, marks=pytest.mark.swept if name == "lognormal" and "inspections" in plan else pytest.mark.sweep
        )
        for name in PEERS
        for plan in PLANS
    ],
)
def test_the_information_matches_scipy(x64, name, plan):
    (peer, values), family = PEERS[name], nw.family(name)
    values = np.array(values)

    def total(values, plan):
        found = family.information(dict(zip(family.parameters, values, strict=True)), plan)
        return found.trace(), found

    plan = {key: np.array(x) for key, x in plan.items()}
    slopes, found = jax.jit(jax.grad(total, (0, 1), has_aux=True))(values, plan)
    np.testing.assert_allclose(found, by_quadrature(peer, values, plan), rtol=1e-5, atol=1e-7)
    leaves, tree = jax.tree.flatten((values, plan))
    rng = np.random.default_rng(0)
    direction = [x * rng.normal(size=x.shape) for x in leaves]
    up, down = (
        by_quadrature(peer, *tree.unflatten([x + h * d for x, d in zip(leaves, direction, strict=True)])).trace()
        for h in (1e-3, -1e-3)
    )
    slope = sum((s * d).sum() for s, d in zip(jax.tree.leaves(slopes), direction, strict=True))
    assert slope == pytest.approx((up - down) / 2e-3, rel=2e-3)


@pytest.mark.slow
def test_the_information_of_cured_and_irregular_families(x64):
    cured = nw.family("cure:exponential").information({"cured": 0.3, "rate": 2.0})
    np.testing.assert_allclose(cured, np.diag([1 / (0.3 * 0.7), 0.7 / 4]), atol=1e-9)
    # The threshold moves a jump in the density, so its estimate converges faster than any information says.
    shifted = nw.family("shifted:exponential").information({"shift": 1.0, "rate": 2.0})
    np.testing.assert_allclose(shifted, [[np.nan, np.nan], [np.nan, 1 / 4]], rtol=1e-6)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (0.3, "censoring must be"),
        ({"progressive": [1, 2]}, "Choose from: type1, type2, inspections"),
        ({"type1": -1}, "type1 must be one positive time"),
        ({"type1": "soon"}, "type1 must be one positive time"),
        ({"type2": 30}, "at most 1"),
        ({"inspections": [2, 1]}, "in rising order"),
        ({"inspections": [1, 2], "type1": 3}, "do not combine"),
    ],
)
def test_a_bad_plan_is_refused(plan, message):
    with pytest.raises(nw.InputError, match=message):
        EXPONENTIAL.information({"rate": 1.0}, plan)
