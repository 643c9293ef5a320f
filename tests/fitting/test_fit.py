import json

import numpy as np
import optax
import pytest
from scipy import stats

import nnowiw_jax as nw
from tests import oracle

BATTERIES = nw.dataset("batteries")
X = stats.weibull_min.rvs(1.7, scale=40, size=60, random_state=1)


@pytest.mark.parametrize(("solver", "error"), [("newton", 1e-6), ("lbfgs", 0.01), ("adam", 0.1)])
def test_the_batteries_optimum_needs_no_start(solver, error):
    loglik = nw.fit(BATTERIES, "nnowiw", solver=solver).loglik
    assert (loglik.at_lower, loglik.at_upper) == pytest.approx((-88.584796, -95.777608), abs=error)


def test_the_batteries_fit_in_full():
    fit = nw.fit(BATTERIES)
    low = fit.at_lower
    assert (fit.status, fit.reading, fit.n) == ("converged", "endpoints", 23)
    assert list(low.params.values()) == pytest.approx([35.727, 0.21624, 29.489, 0.41913], rel=1e-4)
    assert fit.params["n"].lower == fit.at_upper.params["n"]
    assert (low.aic, low.aicc, low.bic, low.hqic) == pytest.approx((185.1696, 187.3918, 189.7116, 186.3119), abs=1e-4)
    hessian = sum(np.array(oracle.derivatives("nnowiw", 0, x, list(low.params.values()))[1]) for x in BATTERIES.left)
    np.testing.assert_allclose(low.covariance, np.linalg.inv(-hessian), rtol=1e-4)
    assert fit.distribution.logpdf(BATTERIES.values).at_upper.sum() == pytest.approx(fit.at_upper.loglik)
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["at_upper"]["stderr"]["n"] == fit.stderr["n"].at_upper


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize("method", ["mle", "wlse"])
def test_the_unit_does_not_matter(factor, method):
    x = BATTERIES.left
    plain, scaled = nw.fit(x, method=method), nw.fit(x * factor, method=method)
    assert scaled.status == plain.status
    assert scaled.loglik + 23 * np.log(factor) == pytest.approx(plain.loglik, abs=1e-5)
    np.testing.assert_allclose(scaled.distribution.cdf(x * factor), plain.distribution.cdf(x), atol=1e-6)


def test_a_parameter_beyond_float64_spoils_nothing():
    x = 1 + BATTERIES.left / 5000
    plain, huge = nw.fit(x, "inverse_weibull"), nw.fit(x * 1e9, "inverse_weibull")
    log_k = np.log(plain.params["k"]) + plain.params["n"] * np.log(1e9)
    assert huge.params["k"] == np.inf and huge.stderr["k"] is None
    assert any(f"log k = {log_k:.6g}"[:-1] in note for note in huge.notes)
    assert huge.distribution.median() == pytest.approx(1e9 * plain.distribution.median(), rel=1e-12)


def test_fixed_and_bounded_parameters_are_in_the_users_unit():
    fit = nw.fit(X, "weibull", fixed={"shape": 1})
    assert fit.params == {"shape": 1, "scale": pytest.approx(X.mean())}
    assert fit.stderr == {"shape": None, "scale": pytest.approx(X.mean() / 60**0.5, rel=1e-5)}
    assert fit.aic == pytest.approx(2 - 2 * fit.loglik)
    held = stats.weibull_min.fit(X, floc=0, fscale=30)[0]
    bounded = nw.fit(X, "weibull", bounds={"scale": (None, 30)})
    assert bounded.params == pytest.approx({"shape": held, "scale": 30}, rel=1e-4)
    assert bounded.status == "boundary" and "upper bound, 30" in bounded.notes[0] and bounded.covariance is None
    assert nw.fit(X, "weibull", bounds={"scale": (1, 99)}).loglik == pytest.approx(nw.fit(X, "weibull").loglik)
    k = nw.fit(BATTERIES.left, fixed={"k": 29.4886654})
    assert k.loglik == pytest.approx(-88.584796, abs=1e-5)


def test_a_start_gives_a_local_fit():
    local = nw.fit(BATTERIES.right, start={"eta": 1e-5, "zeta": 4.5, "k": 3, "n": 4.4})
    assert (local.status, local.loglik) == ("converged", pytest.approx(-95.857, abs=1e-3))
    assert nw.fit(X, "weibull", start={"shape": 9}).params == pytest.approx(nw.fit(X, "weibull").params)


def test_a_solver_that_stops_early_says_so():
    fit = nw.fit(X, "weibull", solver=optax.sgd(1e-7), start={"shape": 1, "scale": 10})
    assert fit.status == "max_steps" and fit.stderr["shape"] is None
    assert fit.loglik < nw.fit(X, "weibull").loglik - 1


def test_a_long_sample_matches_scipy():
    x = stats.weibull_min.rvs(0.8, scale=3, size=20001, random_state=2)
    shape, _, scale = stats.weibull_min.fit(x, floc=0)
    assert nw.fit(x, "weibull").params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([1, 2, np.nan, 4, 5, 6], {}, r"data\[2\] is missing"),
        ([1, 2, 3, 4, 5, 0], {}, r"data\[5\] is 0.*positive"),
        ([-1, 2, 3, 4, 5, 6], {}, r"data\[0\] is -1.*positive"),
        ([1, 2, 3, 4, "five"], {}, r"data\[4\] is 'five'"),
        ([1, 2, 3], {}, "Too few values.*at least 4"),
        ([], {}, "no values"),
        ([5] * 9, {}, "No finite estimate exists: all 9 values equal 5"),
        ([[1, 2], [3, 4]], {}, "one-dimensional"),
        (X, {"family": "nowiw"}, "Did you mean 'nnowiw'"),
        (X, {"method": "mlx"}, "Unknown method"),
        (X, {"solver": "bfgs"}, "Did you mean 'lbfgs'"),
        (X, {"fixed": {"zeta": 0}}, "zeta is 0, but must be positive"),
        (X, {"start": {"theta": 1}}, "Unknown parameter"),
        (X, {"bounds": {"n": (3, 2)}}, "leaves no room"),
        (X, {"bounds": {"n": (1, 2)}, "start": {"n": 3}}, "outside its bounds"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(nw.InputError, match=message):
        nw.fit(data, **options)


def test_a_likelihood_beyond_the_edge_is_that_of_the_estimates():
    # Ties at the maximum let this family's likelihood grow without limit, so the search presses on its wall.
    x = np.array([1.0, 2, 3, 4, 5, 6, 7, 8, 8, 8, 8, 8])
    fit = nw.fit(x, "odd_loglogistic:weibull", start={"a": 3e-9, "shape": 3e9, "scale": 8 - 5.2e-8})
    assert fit.params["shape"] > np.exp(21)
    assert fit.loglik == pytest.approx(oracle.loglik(fit.family, x, fit.params.values()), abs=1e-3)
