"""A distance with several minima: every way of fitting finds the least, as a grid and SciPy's simplex do."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import ndtr
from scipy import optimize, special

import nnowiw_jax as nw
from nnowiw_jax.optimisation import engine
from tests.sweeps import swept

# The cdf of the standardised logarithm, and the parameters from its location and scale.
FAMILIES = {
    "weibull": (lambda z: -np.expm1(-np.exp(z)), lambda m, s: {"shape": 1 / s, "scale": np.exp(m)}),
    "lognormal": (special.ndtr, lambda m, s: {"mu": m, "sigma": s}),
    "loglogistic": (special.expit, lambda m, s: {"shape": 1 / s, "scale": np.exp(m)}),
}


def distance(method, F):
    m = F.shape[-1]
    i = np.arange(1, m + 1)
    if method == "rtad":
        return m / 2 - 2 * F.sum(-1) - ((2 * (m - i) + 1) * np.log1p(-F)).sum(-1) / m
    if method == "ltad":
        return -3 * m / 2 + 2 * F.sum(-1) - ((2 * i - 1) * np.log(F)).sum(-1) / m
    if method == "cvm":
        return 1 / (12 * m) + ((F - (2 * i - 1) / (2 * m)) ** 2).sum(-1)
    weights = (m + 1) ** 2 * (m + 2) / (i * (m - i + 1)) if method == "wlse" else 1
    return (weights * (F - i / (m + 1)) ** 2).sum(-1)


def least(x, family, method):
    """The least distance, and its parameters."""
    y, (cdf, named) = np.sort(np.log(x)), FAMILIES[family]

    def at(point):
        with np.errstate(all="ignore"):
            return distance(method, cdf((y - point[..., :1]) / np.exp(point[..., 1:])))

    places = np.interp(np.linspace(0, len(y) - 1, 60), np.arange(len(y)), y)
    grid = np.array([*itertools.product(np.log(np.ptp(y)) + np.linspace(-12, 1, 52), places)])[:, ::-1]
    best_of_each_width = grid.reshape(52, 60, 2)[np.arange(52), at(grid).reshape(52, 60).argmin(1)]
    ends = [
        optimize.minimize(at, start, method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-9})
        for start in best_of_each_width[np.argsort(at(best_of_each_width))[:9:2]]
    ]
    end = min(ends, key=lambda own: own.fun)
    return end.fun, named(end.x[0], np.exp(end.x[1]))


def clustered(count, size, seed):
    """Weibull samples, of each of which a part is squeezed together somewhere."""
    rng = np.random.default_rng(seed)
    y = np.log(rng.weibull(1.5, (count, size)))
    moved = y * rng.uniform(0.02, 0.5, (count, 1)) + rng.normal(0, 3, (count, 1))
    return np.exp(np.where(rng.random(y.shape) < rng.uniform(0.2, 0.8, (count, 1)), moved, y))


def with_outliers(count, size, seed):
    """Tight samples, of each of which one or two values lie so far out that exp overflows in a close fit's cdf."""
    rng = np.random.default_rng(seed)
    y = rng.normal(size=(count, size)) * 10 ** rng.uniform(-3.5, -1.5, (count, 1))
    y[:, : 1 + size // 6] = rng.choice([-1, 1], (count, 1)) * rng.uniform(0.3, 4, (count, 1 + size // 6))
    return 100 * np.exp(y)


def written(name):
    """One of the FAMILIES as a user would write it, with a shape and a scale."""
    cdf = {
        "weibull": lambda x, shape, scale: 1 - jnp.exp(-((x / scale) ** shape)),
        "lognormal": lambda x, shape, scale: ndtr(shape * jnp.log(x / scale)),
        "loglogistic": lambda x, shape, scale: 1 / (1 + (x / scale) ** -shape),
    }
    return nw.Family.from_cdf(f"my_{name}", cdf[name], shape=nw.positive, scale=nw.positive)


CLUSTER = np.array([1.0, 2.0, 8.0, 8.1, 8.2, 8.3, 8.4])


@pytest.mark.parametrize("x", [CLUSTER, np.array([1.0, 9.0, 10.0]), np.array([1000.0, 1001.0, 3000.0])])
def test_a_fit_follows_the_close_values_where_that_costs_least(x):
    value, params = least(x, "weibull", "cvm")
    fit = nw.fit(x, "weibull", "cvm")
    assert fit.status == "converged" and fit.objective == pytest.approx(value, 1e-7)
    assert fit.params == pytest.approx(params, 1e-3)


def test_a_note_gives_the_fit_that_follows_all_the_values():
    fit = nw.fit(CLUSTER, "weibull", "cvm")
    loose = nw.fit(CLUSTER, "weibull", "cvm", start={"shape": 1, "scale": 10})
    assert loose.objective > fit.objective + 1e-3
    assert f"objective {loose.objective:.5g} against {fit.objective:.5g} here" in str(fit.notes)
    assert f"shape = {loose.params['shape']:.5g}" in str(fit.notes)


def test_a_value_beyond_the_range_of_exp_has_no_pull(x64):
    x, params = np.array([1000.0, 1001.0, 3000.0]), {"shape": 1000.0, "scale": 1001.0}

    def by_hand(shape, scale):
        return distance("cvm", np.append(-np.expm1(-((x[:2] / scale) ** shape)), 1.0))

    expected = optimize.approx_fprime([*params.values()], lambda values: by_hand(*values), [1e-3, 1e-6])
    slopes = jax.grad(nw.objective("weibull", "cvm"))(params, x)
    np.testing.assert_allclose([slopes[name] for name in params], expected, 1e-3)


@pytest.mark.slow
def test_a_fixed_shape_a_bound_and_a_users_formula_get_those_starts_too():
    x, scales = np.array([98.0, 100, 103, 5000]), np.linspace(95, 105, 100_001)[:, None]
    with np.errstate(over="ignore"):
        expected = distance("cvm", -np.expm1(-((x / scales) ** 200))).min()
    assert nw.fit(x, "weibull", "cvm", fixed={"shape": 200}).objective == pytest.approx(expected, 1e-6)
    x = np.array([322235.0, 713421, 1713331, 1718371, 1723318, 1727037, 1878206, 7521568])
    on_bound = nw.fit(x, "weibull", "lse", fixed={"shape": 3})
    bounded = nw.fit_many([x], "weibull", "lse", bounds={"shape": (3, None)})
    narrow = nw.fit(x, "weibull", "lse", start={"shape": 100, "scale": 1.72e6})
    assert bounded.objective[0] == pytest.approx(narrow.objective, 1e-6) and narrow.objective < on_bound.objective
    x, family = np.array([100.0, 101, 200]), written("lognormal")
    value, params = least(x, "lognormal", "cvm")
    assert nw.fit(x, family, "cvm").objective == pytest.approx(value, 1e-7)
    with jax.enable_x64(True):
        assert nw.estimator(family, "cvm")(x)["shape"] == pytest.approx(1 / params["sigma"], 1e-3)


def test_failures_at_one_time_leave_a_ridge():
    assert nw.fit(nw.Sample.right_censored([1, 1, 3, 4], [1, 1, 0, 0]), "weibull", "lse").status == "unidentified"


@pytest.mark.slow
def test_a_resample_gets_its_least_distance_too():
    fit = nw.fit(CLUSTER, "weibull", "cvm")
    refits = nw.fit_many(fit.distribution.sample((20_000, len(CLUSTER)), seed=1), "weibull", "cvm")
    found = fit.confint(method="percentile", replications=20_000)["shape"]
    np.testing.assert_allclose(found, np.quantile(refits.params["shape"], [0.025, 0.975]), 0.08)


@pytest.mark.slow
def test_the_estimator_and_a_bounded_batch_find_it_too():
    x = clustered(40, 8, 0)
    expected, local = (nw.fit_many(x, "weibull", "cvm", start) for start in (None, {"shape": 0.7, "scale": 1.0}))
    assert (local.objective > expected.objective + 1e-3).sum() > 2
    bounded = nw.fit_many(x, "weibull", "cvm", bounds={"shape": (1e-3, 1e4)})
    np.testing.assert_allclose(bounded.objective, expected.objective, 1e-6)
    with jax.enable_x64(True):
        found = jax.vmap(nw.estimator("weibull", "cvm"))(x)
    np.testing.assert_allclose(found["shape"], expected.params["shape"], 1e-5)


def test_a_close_fit_needs_no_more_starts(monkeypatch):
    jobs, solve = [], engine.solve
    monkeypatch.setattr(engine, "solve", lambda *a, **k: jobs.append(a[2].start.shape[1]) or solve(*a, **k))
    nw.fit(np.random.default_rng(0).weibull(2, 200), "weibull", "cvm")
    assert sum(jobs) == 1


@pytest.mark.parametrize(
    ("own", "family", "method"),
    swept(*itertools.product((False, True), FAMILIES, ("cvm", "lse", "wlse", "rtad", "ltad")), every=30),
)
def test_a_batch_finds_the_least_distance(own, family, method):
    fitted = written(family) if own else family
    for size, unit in ((3, 1.0), (4, 1e-9), (8, 1e12), (30, 1.0), (100, 1.0)):
        x = unit * np.vstack([clustered(16, size, size), with_outliers(6, size, size)])
        fits = nw.fit_many(x, fitted, method)
        expected = np.array([least(sample, family, method)[0] for sample in x])
        assert (fits.objective < expected * (1 + 1e-3) + 1e-5).all()
