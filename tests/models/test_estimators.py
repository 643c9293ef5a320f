"""Each method against its formula, minimised by SciPy, on data with ties."""

import jax
import numpy as np
import pytest
from scipy import optimize, special, stats

import nnowiw_jax as nw
from nnowiw_jax.models.criterion import Criterion, Table
from nnowiw_jax.models.estimators import ESTIMATORS, Estimator
from nnowiw_jax.models.ranks import midpoints

X = np.ceil(stats.weibull_min.rvs(1.7, scale=40, size=60, random_state=1))
METHODS = ["mle", "lse", "wlse", "mps", "cvm", "ad", "rtad", "ltad", "percentile"]


def formula(p, method):
    x, i, m = np.sort(X), np.arange(1, 61), 60
    u, log_density = stats.weibull_min.cdf(x, p[0], scale=p[1]), stats.weibull_min.logpdf(x, p[0], scale=p[1])
    spacings = np.diff(u, prepend=0)
    return {
        "mle": -log_density.sum(),
        "lse": np.sum((u - i / (m + 1)) ** 2),
        "wlse": np.sum((m + 1) ** 2 * (m + 2) / (i * (m - i + 1)) * (u - i / (m + 1)) ** 2),
        "mps": -np.log(np.where(spacings > 0, spacings, np.exp(log_density))).sum() - np.log(1 - u[-1]),
        "cvm": 1 / (12 * m) + np.sum((u - (2 * i - 1) / (2 * m)) ** 2),
        "ad": -m - np.sum((2 * i - 1) * (np.log(u) + np.log(1 - u[::-1]))) / m,
        "rtad": m / 2 - 2 * u.sum() - np.sum((2 * (m - i) + 1) * np.log(1 - u)) / m,
        "ltad": -1.5 * m + 2 * u.sum() - np.sum((2 * i - 1) * np.log(u)) / m,
        "percentile": np.sum((x - stats.weibull_min.ppf(i / (m + 1), p[0], scale=p[1])) ** 2),
    }[method]


@pytest.mark.parametrize("method", METHODS)
def test_each_method_minimises_its_formula(x64, method):
    assert len(np.unique(X)) < 50
    peer = optimize.minimize(formula, [1.5, 35], (method,), "Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-13})
    fit = nw.fit(X, "weibull", method)
    assert fit.status == "converged"
    assert list(fit.params.values()) == pytest.approx(peer.x, rel=1e-6)
    assert fit.objective == pytest.approx(peer.fun, rel=1e-10)
    assert fit.loglik == pytest.approx(-formula(peer.x, "mle"))
    value, gradient = jax.jit(jax.value_and_grad(nw.objective("weibull", method)))(fit.params, X)
    assert float(value) == pytest.approx(peer.fun, rel=1e-10)
    assert max(map(abs, gradient.values())) < 1e-7


@pytest.mark.parametrize("method", METHODS)
def test_counts_equal_repeated_rows(method):
    values, counts = np.unique(X, return_counts=True)
    rows, counted = nw.fit(X, "weibull", method), nw.fit(nw.Sample([*values, 1e3], [*counts, 0]), "weibull", method)
    for name in ("params", "objective", "loglik", "bic", "gof", "n", *["stderr"] * (method != "percentile")):
        assert getattr(counted, name) == pytest.approx(getattr(rows, name), rel=1e-6), name


@pytest.mark.parametrize("x", [[1, 1, 1, 1, 2], [0.2, 1, 350], [0.1, 0.5, 1, 4, 9e3], [*range(1, 30), 3e4]])
def test_percentiles_with_a_value_that_dwarfs_the_rest(x):
    x, level = np.array(x, float), np.log(-np.log1p(-np.arange(1, len(x) + 1) / (len(x) + 1)))

    def profile(log_shape):
        q = np.exp((level - level[-1]) * np.exp(-log_shape))
        return np.log(np.sum((x - q * (q @ x) / (q @ q)) ** 2))

    shape = np.exp(optimize.minimize_scalar(profile, bounds=(-5, 3), options={"xatol": 1e-10}).x)
    assert nw.fit(x, "weibull", "percentile").params["shape"] == pytest.approx(shape, rel=1e-5)


def test_wald_limits_are_advised_only_where_there_are_errors():
    for method, advice in (("lse", r"'bootstrap' or 'wald'\.$"), ("percentile", r"'bootstrap'\.$")):
        with pytest.raises(nw.InputError, match=advice):
            nw.fit(X, "weibull", method).confint()


@pytest.mark.slow
def test_the_method_of_moments():
    for x in (X, 1e9 + 1e6 * X):
        assert nw.fit(x, "gamma", "moments").params == pytest.approx(
            {"shape": x.mean() ** 2 / x.var(), "rate": x.mean() / x.var()}
        )
    assert nw.fit(X, "gamma", "moments", fixed={"shape": 2}).params["rate"] == pytest.approx(2 / X.mean())
    fit = nw.fit(X, "lomax", "moments")  # Its sd always exceeds its mean.
    assert fit.status == "failed" and "no estimate by moments" in fit.notes[0]
    many, ratio = nw.fit_many([X, X**2], "lomax", "moments"), np.var(X**2) / np.mean(X**2) ** 2
    assert list(many.status) == ["failed", "converged"]
    assert many.params["shape"][1] == pytest.approx(2 * ratio / (ratio - 1))


@pytest.mark.slow
def test_the_tail_distances_errors_are_their_spread():
    for method in ("rtad", "ltad"):
        many = nw.fit_many(stats.weibull_min.rvs(2, size=(3000, 300), random_state=0), "weibull", method)
        assert [np.median(e) for e in many.stderr.values()] == pytest.approx(
            [x.std() for x in many.params.values()], rel=0.05
        )


@pytest.mark.slow
def test_one_record_is_all_that_an_estimator_needs(x64, monkeypatch):
    def logit_gap(formula, values, y, position):
        return (formula.law(y, *values).logit - position) ** 2

    def build(batch):
        y, counts, _ = batch.ordered()
        return Criterion([Table(logit_gap, [counts, y, special.logit(midpoints(counts))])])

    record = Estimator("logit", "least squares of logits", "exact", lambda F: 2 / (F * (1 - F)), build)
    monkeypatch.setitem(ESTIMATORS, "logit", record)
    # For the log-logistic this is the regression of the positions' logits on log x.
    line = stats.linregress(np.log(np.sort(X)), special.logit((np.arange(60) + 0.5) / 60))
    fit, expected = nw.fit(X, "loglogistic", "logit"), [line.slope, np.exp(-line.intercept / line.slope)]
    assert list(fit.params.values()) == pytest.approx(expected) and "least squares of logits" in repr(fit)
    assert [float(nw.estimator("loglogistic", "logit")(X)[name]) for name in fit.params] == pytest.approx(expected)
    assert float(nw.objective("loglogistic", "logit")(fit.params, X)) == pytest.approx(fit.objective)
    with pytest.raises(nw.InputError, match="logit does not apply to censored data"):
        nw.fit(nw.Sample.right_censored(X, X < 50), "loglogistic", "logit")


def test_the_commands_help_lists_every_estimator(run):
    words = run("fit", "--help")[1].replace("│", " ").split()
    assert all(f"{name}: {estimator.title}" in " ".join(words) for name, estimator in ESTIMATORS.items())
