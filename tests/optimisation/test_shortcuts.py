"""Batches with bounds or fixed values: the answers of the full search, for about the work of a free fit."""

import numpy as np
import pytest
from scipy import special

import nnowiw_jax as nw
from nnowiw_jax.optimisation import engine, starts
from nnowiw_jax.optimisation.search import solving
from tests.sweeps import swept

X = 9 * np.random.default_rng(0).weibull(1.7, (60, 30))


@pytest.fixture
def evaluations(monkeypatch):
    counts, solve = [], engine.solve

    def counted(*args, **options):
        counts.append(((found := solve(*args, **options)).steps + 1).sum())
        return found

    monkeypatch.setattr(engine, "solve", counted)

    def measured(*args, **options):
        counts.clear()
        nw.fit_many(*args, **options)
        return sum(counts)

    return measured


def test_a_fixed_shape_gives_the_scale_in_closed_form_however_badly_it_fits():
    shape = np.geomspace(0.01, 300, len(X))
    fits = nw.fit_many(X, "weibull", fixed={"shape": shape})
    log_scale = (special.logsumexp(shape[:, None] * np.log(X), 1) - np.log(X.shape[1])) / shape
    assert set(fits.status) == {"converged"}
    np.testing.assert_allclose(fits.params["scale"], np.exp(log_scale), 1e-7)


def test_a_bound_changes_only_the_fits_that_it_binds():
    free, bounded = (nw.fit_many(X, "weibull", bounds=bounds) for bounds in (None, {"shape": (None, 1.8)}))
    binds = free.params["shape"] > 1.8
    assert 10 < binds.sum() < 50 and ((bounded.status == "boundary") == binds).all()
    np.testing.assert_allclose(bounded.params["shape"], np.minimum(free.params["shape"], 1.8), 1e-7)
    np.testing.assert_allclose(bounded.stderr["scale"][~binds], free.stderr["scale"][~binds], 1e-5)


@pytest.mark.parametrize("options", [{"fixed": {"shape": 2}}, {"fixed": {"scale": 8}}, {"bounds": {"scale": (1, 99)}}])
def test_they_take_about_the_evaluations_of_a_free_fit(evaluations, options):
    assert evaluations(X, "weibull", **options) < 1.5 * evaluations(X, "weibull")


@pytest.mark.parametrize(
    ("family", "truth", "method", "limited"),
    swept(
        ("burr12", {"c": 2, "k": 1.5, "scale": 9}, "mle", ("c", "scale")),
        ("weibull", {"shape": 1.5, "scale": 9}, "mle", ("shape", "scale")),
        ("weibull", {"shape": 1.5, "scale": 9}, "lse", ("shape", "scale")),
        ("loglogistic", {"shape": 3, "scale": 1e-9}, "wlse", ("shape", "scale")),
        ("loglogistic", {"shape": 3, "scale": 1e-9}, "mps", ("shape", "scale")),
        ("lognormal", {"mu": 20, "sigma": 2}, "mle", ("mu", "sigma")),
        ("lognormal", {"mu": 20, "sigma": 2}, "ad", ("mu", "sigma")),
        ("inverse_weibull", {"k": 2, "n": 1.5}, "mle", ("k", "n")),
        ("gamma", {"shape": 3, "rate": 0.1}, "mle", ("rate",)),
        ("exponential", {"rate": 0.1}, "mle", ("rate",)),
        ("exponentiated:weibull", {"a": 2, "shape": 1.2, "scale": 9}, "mle", ("shape", "scale")),
        ("generalized_gamma", {"mu": 1, "sigma": 0.7, "q": 0.5}, "mle", ("sigma", "mu")),
        ("nnowiw", {"eta": 2.3, "zeta": 1.1, "k": 1.5, "n": 1.8}, "mle", ("eta", "zeta", "k", "n")),
        every=13,
    ),
)
def test_a_shortcut_finds_what_the_search_finds(monkeypatch, family, truth, method, limited):
    d, rng, lower, total = nw.Distribution(family, **truth), np.random.default_rng(1), 0, 0
    for size, censored in ((6, False), (40, False), (40, method in ("mle", "lse", "wlse"))):
        x = d.sample((24, size), seed=size)
        end = d.quantile(0.4) if censored else np.inf
        for name in limited:
            value = truth[name]
            wrong = value * np.exp(rng.normal(0, 1.0 if name != "mu" else 0.1, len(x)))
            for options in ({"fixed": {name: wrong}}, {"bounds": {name: (value / 1.3, 50 * value)}}):
                quick = nw.fit_many(np.minimum(x, end), family, method, event=x < end, **options)
                with monkeypatch.context() as patch:
                    patch.setattr(solving, "shortcut", lambda *_: None)
                    patch.setattr(starts, "matched", lambda _: False)
                    full = nw.fit_many(np.minimum(x, end), family, method, event=x < end, **options)
                slack = 0.01 if method in ("mle", "mps") else 1e-3 * np.abs(full.objective)
                worse = ~(quick.objective < full.objective + slack + 1e-9) & (full.status != "failed")
                lower, total = lower + worse.sum(), total + len(x)
    # With several shapes neither search is sure to find the best optimum.
    assert lower <= (0.01 * total if len(truth) > 2 else 0)
