"""Fits as differentiable functions: the estimator and influence."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import nnowiw_jax as nw

BATTERIES = nw.dataset("batteries")
X = BATTERIES.left
MIXTURE = "mixture:weibull+weibull"


@pytest.fixture(scope="module")
def mixed():
    truth = nw.Distribution(MIXTURE, weight_1=0.4, shape_1=2, scale_1=1, shape_2=4, scale_2=3)
    return truth.sample((60, 60), seed=0)[:10]


def differences(family, method, x, **options):
    steps = 1e-5 * np.diag(x)
    many = nw.fit_many(np.stack([x + steps, x - steps]), family, method, **options)
    return {name: (value[0] - value[1]) / (2e-5 * x) for name, value in many.params.items()}


@pytest.mark.slow
def test_the_lognormals_closed_form(x64):
    solve, y = nw.estimator("lognormal"), np.log(X)
    jacobian = jax.jacrev(solve)(X)
    np.testing.assert_allclose(jacobian["mu"], 1 / (23 * X), rtol=1e-9)
    np.testing.assert_allclose(jacobian["sigma"], (y - y.mean()) / (23 * X * y.std()), rtol=1e-8)
    np.testing.assert_allclose(jax.hessian(lambda x: solve(x)["mu"])(X), np.diag(-1 / (23 * X**2)), atol=1e-11)
    batch = jax.jit(jax.vmap(solve))(jnp.stack([X, 1e6 * X, -X]))
    np.testing.assert_allclose(batch["mu"], [y.mean(), y.mean() + np.log(1e6), np.nan])


def test_the_estimator_follows_float32():
    found = nw.estimator("weibull")(jnp.asarray(X))
    assert found["shape"].dtype == jnp.float32
    assert float(found["shape"]) == pytest.approx(nw.fit(X, "weibull").params["shape"], rel=1e-4)


@pytest.mark.parametrize(
    ("family", "method"),
    [
        ("weibull", "wlse"),
        pytest.param("weibull", "mps", marks=pytest.mark.slow),
        pytest.param("nnowiw", "mle", marks=pytest.mark.slow),
    ],
)
def test_gradients_match_finite_differences(x64, family, method):
    fit = nw.fit(X, family, method)
    jacobian, params = jax.jacfwd(lambda x: (nw.estimator(family, method)(x),) * 2, has_aux=True)(X)
    for name, expected in differences(family, method, X, start=fit.params).items():
        assert float(params[name]) == pytest.approx(fit.params[name], rel=1e-6)
        for found in (jacobian[name], fit.influence().sensitivity[name]):
            np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-5 * np.abs(expected).max())


@pytest.mark.slow
def test_the_estimator_passes_over_a_spike(x64):
    found, fit = nw.estimator("gwp:weibull")(X), nw.fit(X, "gwp:weibull")
    assert float(found["shape"]) == pytest.approx(0.3016, abs=1e-4)
    assert float(nw.objective("gwp:weibull")(found, X)) == pytest.approx(88.3623, abs=1e-4)
    assert {name: float(x) for name, x in found.items()} == pytest.approx(fit.params, rel=1e-4)


@pytest.mark.slow
def test_the_estimator_chooses_a_mixtures_maximum_as_fit_does(x64, mixed):
    fits = [nw.fit(x, MIXTURE) for x in mixed]
    assert any("spurious" in note for fit in fits for note in fit.notes)
    assert any("spike" in note for fit in fits for note in fit.notes)
    solve = nw.estimator(MIXTURE)
    slopes, found = jax.jit(jax.vmap(jax.jacrev(lambda x: (solve(x),) * 2, has_aux=True)))(mixed)
    for name, expected in differences(MIXTURE, "mle", mixed[5], start=fits[5].params).items():
        np.testing.assert_allclose(found[name], [fit.params[name] for fit in fits], rtol=1e-5)
        np.testing.assert_allclose(slopes[name][5], expected, rtol=1e-3, atol=1e-5 * np.abs(expected).max())


@pytest.mark.slow
def test_the_estimator_passes_over_spikes_in_float32(mixed):
    found = jax.vmap(nw.estimator(MIXTURE))(jnp.asarray(mixed))
    assert found["shape_1"].dtype == jnp.float32
    np.testing.assert_allclose(found["shape_1"], [nw.fit(x, MIXTURE).params["shape_1"] for x in mixed], rtol=1e-2)


def test_the_estimator_gives_nan_where_fit_finds_no_estimate():
    with pytest.raises(nw.InputError, match="No finite estimate"):
        nw.fit(np.full(23, 3.0), "weibull")
    assert np.isnan(nw.estimator("weibull")(jnp.full(23, 3.0))["shape"])
    assert float(nw.estimator("exponential")(jnp.full(23, 4.0))["rate"]) == pytest.approx(0.25, rel=1e-4)


def test_influence_with_a_parameter_fixed_in_the_users_unit():
    found = nw.fit(X, "niw", fixed={"k": 20}).influence().sensitivity
    np.testing.assert_allclose(found["n"], differences("niw", "mle", X, fixed={"k": 20})["n"], rtol=1e-5)


def test_deletion_is_close_to_refitting():
    x = stats.weibull_min.rvs(1.5, scale=5, size=300, random_state=0)
    time, event = np.minimum(x, 8), x < 8
    fit = nw.fit(nw.Sample.right_censored(time, event), "weibull")
    found = fit.influence()
    assert found.distance.argmax() == x.argmin()
    for i in (0, int(x.argmax())):
        nudge = 1e-4 * (np.arange(300) == i)
        up, down = (nw.fit(nw.Sample.right_censored(time + h, event), "weibull").params for h in (nudge, -nudge))
        for name, slopes in found.sensitivity.items():
            assert slopes[i] == pytest.approx((up[name] - down[name]) / 2e-4, rel=1e-4)
    for i in (0, 1, int(x.argmax())):
        without = nw.fit(nw.Sample.right_censored(np.delete(time, i), np.delete(event, i)), "weibull")
        for name, value in without.params.items():
            assert found.deletion[name][i] == pytest.approx(value - fit.params[name], rel=0.05)
