"""Each method against its formula, minimised by SciPy, on data with ties."""

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import nnowiw_jax as nw

X = np.ceil(stats.weibull_min.rvs(1.7, scale=40, size=60, random_state=1))
METHODS = ["mle", "lse", "wlse", "mps", "cvm", "ad"]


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
    for name in ("params", "stderr", "objective", "loglik", "bic", "gof", "n"):
        assert getattr(counted, name) == pytest.approx(getattr(rows, name), rel=1e-6), name
