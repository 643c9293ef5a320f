"""Regressions against least squares, SciPy, and the truth behind seeded data."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nnowiw_jax as nw
from tests.regression.tables import bounds, columns, estimates, least, misfit, table
from tests.sweeps import swept

slow = pytest.mark.slow
DATA = table()


def test_the_lognormal_on_exact_data_is_least_squares():
    data = table(censored=0)
    reg, X, y = nw.regress(data, "x + group", "lognormal"), np.c_[np.ones(150), columns(data)], np.log(data.time)
    best, (squares,), *_ = np.linalg.lstsq(X, y)
    assert list(reg.coefficients) == ["x", "group[T.b]", "group[T.c]"]
    assert estimates(reg) == pytest.approx(np.insert(best, 1, np.sqrt(squares / 150)), rel=1e-8)
    errors = np.sqrt(np.diag(np.linalg.inv(X.T @ X)) * squares / 150)
    assert [reg.stderr[name] for name in ("mu", *reg.coefficients)] == pytest.approx(errors, rel=1e-6)
    assert reg.p_values["x"] == pytest.approx(2 * stats.norm.sf(best[1] / errors[1]), rel=1e-3)
    assert reg.residuals("quantile") == pytest.approx((y - X @ best) / reg.params["sigma"])
    # The profile of a normal regression is known too.
    reach, limits = np.sqrt(150 * np.expm1(3.841458820694124 / 150)) * errors, reg.confint()
    assert np.array([limits[name] for name in ("mu", *reg.coefficients)]) == pytest.approx(
        np.c_[best - reach, best + reach]
    )
    row = np.array([1, 9.0, 1, 0])
    error = np.sqrt(row @ np.linalg.inv(X.T @ X) @ row * squares / 150)
    for method, factor in {"profile": reach[0] / errors[0], "wald": 1.959963985}.items():
        band = reg.band("quantile", 0.5, method=method, given={"x": 9, "group": "b"})
        assert np.log([band.lower, band.upper]) == pytest.approx(row @ best + factor * error * np.array([-1, 1]))
        assert "extrapolation" in band.notes[0]


def awkward(seed):
    """A table with every kind of censoring, counts and late entry, at some size and in some unit."""
    rng, rows = np.random.default_rng(seed), (40, 300, 10_000)[seed % 3]
    data = table(seed, rows, (1, 1e-6, 1e9, 30)[seed % 4], (0.2, 0.6)[seed % 2])
    left, right = bounds(data)
    kind = rng.integers(0, 5, rows) * (left == right)
    left, right = (
        np.where(kind == 1, 0, np.where(kind == 2, 0.7 * left, left)),
        np.where((kind == 1) | (kind == 2), 1.2 * right, right),
    )
    counts = np.where(np.isinf(right), (1, 1, 1e4)[seed % 5 % 3], rng.integers(1, 3, rows))
    entry = left * rng.uniform(size=rows) * (seed % 4 == 1) / 2
    return data[["x", "group"]].assign(left=left, right=right, count=counts, entry=entry)


@pytest.mark.parametrize(
    ("family", "model", "seeds"),
    [
        ("weibull", "aft", range(5)),
        *swept(
            ("weibull", "ph", range(1, 7)),
            ("weibull", "po", range(1, 7)),
            ("lognormal", "ph", range(1, 7)),
            ("gamma", "aft", range(1, 7)),
            ("loglogistic", "po", range(1, 7)),
            every=2,
        ),
    ],
)
def test_any_censoring_gives_scipys_maximum_and_curvature(family, model, seeds):
    for seed in seeds:
        data = awkward(seed)
        reg = nw.regress(data, "x + group", family, model, weight="count", entry="entry")
        given = columns(data), *(data[name].values for name in ("left", "right", "count", "entry"))
        own = lambda v: misfit(family, model, v, *given)  # noqa: B023
        assert reg.status == "converged", (seed, reg.notes)
        best = estimates(reg)
        assert own(best) == pytest.approx(-reg.loglik, rel=1e-9, abs=1e-6), seed
        errors = np.sqrt(np.diag(reg.covariance))
        steps = errors[:, None] * np.linalg.cholesky(reg.covariance / np.outer(errors, errors))
        assert least(own, best, steps) > -reg.loglik - 1e-4, seed
        # In these directions the covariance says that the curvature is 1.
        h = 0.003 / max(1, (errors / np.abs(best))[:2].max()) ** 2
        bends = [(own(best + h * step) + own(best - h * step) - 2 * own(best)) / h**2 for step in steps.T]
        assert bends == pytest.approx([1] * 5, abs=0.02 + 1e-14 * abs(reg.loglik) / h**2), seed


@pytest.mark.parametrize(("family", "model"), [("weibull", "ph"), pytest.param("lognormal", "ph", marks=slow)])
def test_profile_limits_lie_on_scipys_contour(family, model):
    reg = nw.regress(data := table(3, 60, censored=0.7), "x + group", family, model)
    best = estimates(reg)
    for i, pair in enumerate(reg.confint().values()):
        for limit in pair:
            held = nw.regress(data, "x + group", family, model, fixed={list(reg.stderr)[i]: limit})
            steps = np.delete(np.diag(0.05 * np.abs(estimates(held))), i, 1)
            found = least(lambda v: misfit(family, model, v, columns(data), *bounds(data)), estimates(held), steps)
            assert (found + reg.loglik, reg.loglik - held.loglik) == pytest.approx((1.920729,) * 2, abs=1e-3)
        assert pair[0] < best[i] < pair[1]


@pytest.mark.parametrize("model", ["aft", "ph"])
def test_the_unit_and_origin_of_a_covariate_do_not_matter(model):
    plain, new = nw.regress(DATA, "x * group", model=model), {"x": [1.0, 4.0], "group": ["a", "c"]}
    for origin, unit in [(1.7e9, 1e4), (0, 1e-9)]:
        reg = nw.regress(DATA.assign(x=origin + unit * DATA.x), "x * group", model=model)
        assert (reg.status, reg.loglik) == ("converged", pytest.approx(plain.loglik, abs=1e-6))
        assert [unit * reg.coefficients["x"], unit * reg.stderr["x"]] == pytest.approx(
            [plain.coefficients["x"], plain.stderr["x"]], rel=1e-5
        )
        moved = nw.load(reg.to_dict()).predict(new | {"x": origin + unit * np.array(new["x"])})
        assert moved.median() == pytest.approx(plain.predict(new).median(), rel=1e-6)
        assert unit * np.array(reg.confint()["x"]) == pytest.approx(plain.confint()["x"], rel=1e-4)


def test_a_formula_for_every_parameter_is_a_fit_to_each_group():
    reg = nw.regress(DATA, "group", parameters={"shape": "group"})
    fits = {level: nw.fit(own[["time", "status"]], "weibull") for level, own in DATA.groupby("group")}
    assert reg.loglik == pytest.approx(sum(fit.loglik for fit in fits.values()))
    assert reg.coefficients["shape~group[T.c]"] == pytest.approx(
        np.log(fits["c"].params["shape"] / fits["a"].params["shape"])
    )
    assert reg.predict({"group": "b"}).params == pytest.approx(fits["b"].params)
    for kind, at in {"quantile": 0.1, "sf": 3.0, "hazard": 3.0}.items():
        own, other = reg.band(kind, at, given={"group": "b"}), fits["b"].band(kind, at)
        assert [own.lower, own.upper] == pytest.approx([other.lower, other.upper], rel=1e-4)
    assert reg.residuals().sum() == pytest.approx(DATA.status.sum())


@pytest.mark.parametrize("model", ["aft", "ph"])
@pytest.mark.parametrize(("level", "named"), [("c", "as group[T.c] →"), ("a", "and group[T.c] →")])
def test_a_level_with_no_failures_is_a_boundary(level, named, model):
    reg = nw.regress(DATA.assign(status=DATA.status * (DATA.group != level)), "x + group", model=model)
    rest = nw.regress(DATA[DATA.group != level], "x + group", model=model)
    assert reg.status == "boundary" and named in reg.notes[0] and " x →" not in reg.notes[0]
    assert [reg.loglik, reg.coefficients["x"]] == pytest.approx([rest.loglik, rest.coefficients["x"]], abs=1e-4)
    limits = reg.confint()
    assert limits["x"] == pytest.approx(rest.confint()["x"], rel=1e-3) and sum(limits.open["group[T.c]"]) == 1


def test_nested_regressions_and_a_comparison():
    small, large, none = (
        nw.regress(DATA, "x"),
        nw.regress(DATA, "x + group"),
        nw.fit(DATA[["time", "status"]], "weibull"),
    )
    test = nw.likelihood_ratio(small, large)
    assert (test.df, test.p_value) == (2, pytest.approx(stats.chi2.sf(2 * (large.loglik - small.loglik), 2)))
    assert (
        nw.likelihood_ratio(none, small).df == nw.likelihood_ratio(nw.regress(DATA, "x", "exponential"), small).df == 1
    )
    assert nw.regress(DATA).loglik == pytest.approx(none.loglik)
    assert nw.likelihood_ratio(nw.regress(DATA, "x", fixed={"x": 0.3}), small).df == 1
    for null, cause in (
        (nw.regress(DATA, "log(x + 2)"), "not nested"),
        (nw.regress(DATA, "x", "lognormal"), "special case"),
    ):
        with pytest.raises(nw.InputError, match=cause):
            nw.likelihood_ratio(null, large)
    found = nw.compare(DATA, ["lognormal", "weibull"], formula="x + group")
    assert (found.best.family, found.best.aic) == ("weibull", pytest.approx(10 - 2 * large.loglik))


def test_intervals_in_both_readings():
    data = DATA.assign(lower=DATA.time, upper=2 * DATA.time).drop(columns=["time", "status"])
    reg = nw.regress(data, "x")
    assert reg.coefficients["x"].at_lower == pytest.approx(reg.coefficients["x"].at_upper)
    median = reg.predict({"x": [3]}).median()
    assert median.at_upper == pytest.approx(2 * median.at_lower)
    inside = nw.regress(data, "x", reading="censored")
    assert -inside.loglik == pytest.approx(
        misfit("weibull", "aft", estimates(inside), data[["x"]].values, data.lower.values, data.upper.values)
    )


def test_a_bound_on_a_coefficient_holds_and_the_bootstrap_agrees_with_the_profile():
    reg = nw.regress(DATA, "x + group", bounds={"x": (None, 0.2)})
    assert (reg.status, reg.coefficients["x"]) == ("boundary", pytest.approx(0.2)) and "upper bound" in reg.notes[0]
    assert reg.loglik == pytest.approx(nw.regress(DATA, "x + group", fixed={"x": 0.2}).loglik)
    free = nw.regress(DATA, "x + group")
    assert free.confint(method="bootstrap", replications=400)["x"] == pytest.approx(free.confint()["x"], abs=0.04)


def mine():
    return nw.Family.from_cdf("mine", lambda x, a, b: (1 - jnp.exp(-b * x)) ** a, a=nw.positive, b=nw.positive)


@slow
@pytest.mark.parametrize(
    ("family", "truth", "target"),
    [
        (lambda: "nnowiw", {"eta": 2.3, "zeta": 1.1, "k": 1.5, "n": 1.8}, None),
        (mine, {"a": 2, "b": 1}, None),
        (lambda: "cure:weibull", {"cured": 0.3, "shape": 2, "scale": 1}, "cured"),
        (
            lambda: "mixture:weibull+weibull",
            {"weight_1": 0.3, "shape_1": 2, "scale_1": 0.2, "shape_2": 5, "scale_2": 2},
            "weight_1",
        ),
        (lambda: "shifted:weibull", {"shift": 1, "shape": 3, "scale": 1}, None),
    ],
)
def test_seeded_coefficients_are_recovered(family, truth, target):
    rng, family = np.random.default_rng(5), family()
    x, z = rng.normal(size=4000), rng.integers(0, 2, 4000)
    own = truth | ({target: 1 / (1 + np.exp(-z) * 0.7 / 0.3)} if target else {})
    life = nw.Distribution(family, **own).sample(1 if target else 4000, 1).ravel() * np.exp(0.4 * x)
    data = pd.DataFrame({"time": np.minimum(life, 5), "status": 1 * (life < 5), "x": x, "z": z})
    reg = nw.regress(data, "x", family, parameters=target and {target: "z"})
    assert reg.status == "converged", reg.notes
    swapped = target == "weight_1" and reg.params["scale_1"] > reg.params["scale_2"]
    for (name, value), true in zip(reg.coefficients.items(), (0.4, -1.0 if swapped else 1.0), strict=False):
        assert abs(value - true) < 3 * reg.stderr[name] < 0.3
    assert stats.kstest(reg.residuals("quantile"), "norm").pvalue > 0.01


@slow
@pytest.mark.sweep
def test_the_weibulls_limits_cover():
    covered = np.zeros((2, 3))
    for seed in range(1000):
        reg = nw.regress(table(seed), "x + group")
        truth, limits = dict(zip(reg.coefficients, (0.5, -0.7, 0.3), strict=True)), reg.confint()
        covered[0] += [limits[name][0] < x < limits[name][1] for name, x in truth.items()]
        covered[1] += [abs(reg.coefficients[name] - x) < 1.96 * reg.stderr[name] for name, x in truth.items()]
    print(covered)
    assert np.all((covered >= 930) & (covered <= 970))


def test_two_hundred_coefficients():
    rng = np.random.default_rng(0)
    X, names = rng.normal(size=(3000, 200)), [f"x{i}" for i in range(200)]
    y = X @ rng.normal(0, 0.1, 200) + rng.normal(size=3000)
    reg = nw.regress({"time": np.exp(y)} | dict(zip(names, X.T, strict=True)), " + ".join(names), "lognormal")
    assert list(reg.coefficients.values()) == pytest.approx(np.linalg.lstsq(np.c_[X, y * 0 + 1], y)[0][:-1], abs=1e-7)
