"""`regress_many`, against least squares and against `regress`, which has another engine."""

import itertools

import numpy as np
import pytest

import nnowiw_jax as nw


@pytest.mark.parametrize("size", [5, 60, 10_000])
def test_a_lognormal_regression_is_least_squares(size):
    rng = np.random.default_rng(size)
    year, tiny = rng.uniform(2000, 2020, (2, 3, size)), 1e-12 * rng.normal(size=size)
    covariates = {"year": year, "year squared": year**2, "sigma": tiny}
    y = 0.3 * (year - 2010) + 2e12 * tiny + 0.01 * rng.normal(size=year.shape)
    regs = nw.regress_many(np.exp(y), covariates, "lognormal")
    assert list(regs.coefficients) == ["year", "year squared", "aft~sigma"] and np.all(regs.status == "converged")
    for i in np.ndindex(2, 3):
        # About the middle year the columns are well conditioned, and the last two slopes are the same.
        X = np.c_[np.ones(size), year[i] - 2010, (year[i] - 2010) ** 2, 1e12 * tiny]
        beta, (squares,), *_ = np.linalg.lstsq(X, y[i])
        errors = np.sqrt(squares / size * np.diag(np.linalg.inv(X.T @ X)))
        for name, j, unit in (("year squared", 2, 1), ("aft~sigma", 3, 1e12)):
            assert regs.coefficients[name][i] / unit == pytest.approx(beta[j], abs=1e-5 * errors[j])
            assert regs.stderr[name][i] / unit == pytest.approx(errors[j], rel=1e-4)
        assert regs.params["sigma"][i] == pytest.approx(np.sqrt(squares / size), rel=1e-6)
        assert regs.loglik[i] == pytest.approx(
            -size / 2 * (np.log(2 * np.pi * squares / size) + 1) - y[i].sum(), abs=1e-4
        )
    assert regs[1, 2].loglik == pytest.approx(regs.loglik[1, 2], abs=1e-4)
    assert regs[1].aic[2] == regs.aic[1, 2] == pytest.approx(10 - 2 * regs.loglik[1, 2])


FAMILIES = {
    "weibull": {"shape": 1.5, "scale": 3},
    "exponential": {"rate": 0.3},
    "lognormal": {"mu": 1, "sigma": 0.7},
    "loglogistic": {"shape": 3, "scale": 3},
    "gamma": {"shape": 2, "rate": 0.6},
    "lindley": {"theta": 0.6},
    "exponentiated:weibull": {"a": 2, "shape": 1, "scale": 2},
    "cure:weibull": {"cured": 0.25, "shape": 2, "scale": 2},
    "shifted:weibull": {"shift": 1, "shape": 3, "scale": 3},
    "mixture:lognormal+lognormal": {"weight_1": 0.5, "mu_1": 0, "sigma_1": 0.25, "mu_2": 2, "sigma_2": 0.25},
    "nnowiw": {"eta": 0.5, "zeta": 1.1, "k": 1.5, "n": 1.2},
}
CASES = [(40, 0.2, 1e-9), (300, 0.85, 1e9), (80, {"inspections": [1, 2, 3, 4, 6, 9]}, 1), (2500, {"type1": 5}, 1)]


def design(rng, size):
    return {"age": rng.normal(0, 10, size), "treated": rng.random(size) < 0.4}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "model"),
    [
        pytest.param(*case, marks=pytest.mark.swept if case == ("loglogistic", "ph") else pytest.mark.sweep)
        for case in itertools.product(FAMILIES, ("aft", "ph", "po"))
    ],
)
def test_a_batch_finds_what_regress_finds(family, model):
    d, lower = nw.Distribution(family, **FAMILIES[family]), []
    # A component that ends before the first inspection leaves a plateau, whose curvature depends on where a fit stops.
    room = 0.05 if family.startswith("mixture") else 0.01
    for seed, (size, plan, unit) in enumerate(CASES):
        how = {"covariates": design, "coefficients": {"age": 0.04, "treated": -0.6}, "model": model}
        samples = nw.draw(d, size, 6, plan, seed, **how)
        samples = nw.Samples(samples.left * unit, samples.right * unit, samples.weights, samples.covariates)
        regs = nw.regress_many(samples, family=family, model=model)
        for i in range(6 if size < 1000 else 2):
            table = {"left": samples.left[i], "right": samples.right[i]}
            table |= {name: x[i] for name, x in samples.covariates.items()}
            one = nw.regress(table, "age + treated", family, model, reading="censored", left="left", right="right")
            if one.status == "converged" and not regs.loglik[i] > one.loglik - 0.01:
                lower.append((size, i, regs.status[i], one.loglik - regs.loglik[i]))
            elif "passed over as spurious" in str(one.notes) and one.status != "converged":
                # There is no true maximum. A batch that ends at a spurious one must say so.
                assert regs.status[i] != "converged" or "is spurious" in str(regs.notes), (size, i)
            elif regs.status[i] == "converged" and regs.loglik[i] < one.loglik + 0.01:
                assert one.status == "converged", (size, i)
                for name, x in (one.params | one.coefficients).items():
                    if one.stderr[name] is None:  # In such units, a scale can be beyond float64.
                        continue
                    assert (regs.params | regs.coefficients)[name][i] == pytest.approx(x, abs=0.01 * one.stderr[name])
                    assert regs.stderr[name][i] == pytest.approx(one.stderr[name], rel=room)
    assert lower == []


def table(count=30, size=40, **more):
    d = nw.Distribution("weibull", shape=1.5, scale=3)
    samples = nw.draw(d, size, count, 0.3, covariates=design, coefficients={"age": 0.04, "treated": -0.6}, **more)
    return samples.left, dict(samples.covariates), samples.left == samples.right


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"fixed": {"age": np.linspace(0, 0.1, 30)}},
        {"fixed": {"scale": 2}, "bounds": {"treated": (-0.5, 0)}},
        {"bounds": {"shape": (2, None), "age": (None, 0.03)}, "model": "ph"},
        {"start": {"age": 0.02}, "weights": np.resize([2, 0, 1], 40)},
    ],
    ids=lambda options: "+".join(options),
)
def test_options_and_limits_are_those_of_regress(options):
    times, covariates, event = table()
    regs = nw.regress_many(times, covariates, event=event, **options)
    for i in (0, 7, 29):
        own = {
            key: {k: x[i] if np.ndim(x) and key == "fixed" else x for k, x in v.items()} if isinstance(v, dict) else v
            for key, v in options.items()
        }
        columns = {"time": times[i], "event": event[i], "count": np.resize(own.pop("weights", 1), 40)}
        one = nw.regress(
            columns | {k: x[i] for k, x in covariates.items()},
            "Surv(time, event) ~ age + treated",
            weight="count",
            **own,
        )
        assert (regs.status[i], regs.n[i], regs.free_parameters) == (one.status, one.n, one.free_parameters)
        assert regs.loglik[i] == pytest.approx(one.loglik, abs=1e-6) == regs[i].loglik
        assert [x[i] for x in regs.coefficients.values()] == pytest.approx([*one.coefficients.values()], abs=1e-6)
    for method in ("profile", "percentile"):
        found, wanted = (x.confint(0.8, method, replications=39) for x in (regs[28:], one))
        np.testing.assert_allclose(np.array([*found.values()])[..., 1], [*wanted.values()], rtol=2e-3, atol=1e-6)


@pytest.mark.slow
def test_quantities_at_given_covariates():
    times, covariates, event = table(3)
    regs, rows = nw.regress_many(times, covariates, event=event), [{"age": 5, "treated": 1}, {"age": 5, "treated": 0}]
    of = {"ratio": lambda a, b: a.median() / b.median(), "B10": "quantile(0.1)"}
    found, wanted = (x.confint(method="wald", of=of, given=rows) for x in (regs, regs[1]))
    np.testing.assert_allclose(np.array([*found.values()])[..., 1], [*wanted.values()], rtol=1e-5)
    np.testing.assert_allclose(found.estimates["ratio"], regs.ratios["treated"])
    found, wanted = (x.band("sf", [1, 4], given=rows[0]) for x in (regs, regs[1]))
    np.testing.assert_allclose([found.lower[1], found.upper[1]], [wanted.lower, wanted.upper], rtol=1e-3)
    np.testing.assert_allclose(nw.load(regs.to_dict()).predict(rows[0]).sf(4), found.estimate[:, 1])
    assert regs.p_values["age"][1] == pytest.approx(regs[1].p_values["age"], rel=1e-4)
    with pytest.raises(nw.InputError, match="Give values of 'age', 'treated' as given"):
        regs.confint(of="mean")


def test_a_sample_without_an_estimate_says_so_and_harms_no_other():
    times, covariates, event = table(7)
    wanted = nw.regress_many(times, covariates, event=event).loglik[6]
    times, event, (age, treated) = times.copy(), event.copy(), (x.copy() for x in covariates.values())
    treated[0], age[1], event[2], times[3, 0] = 1, 0.1 + 3 * treated[1], False, np.nan
    event[4] &= treated[4] == 0
    age[5, np.argmin(event[5])] = 1e9  # It says no more than the sign of the coefficient.
    regs = nw.regress_many(times, {"age": age, "treated": treated}, event=event, invalid="fail")
    assert list(regs.status[:5]) == ["failed"] * 4 + ["boundary"] and regs.loglik[6] == pytest.approx(wanted)
    assert regs.status[5] != "converged" or regs.loglik[5] == pytest.approx(regs[5].loglik, abs=0.01)
    assert "In 2 of the samples the covariates are collinear" in regs.notes[0] and "separate" in regs.notes[1]
    assert np.isnan(regs.coefficients["age"][:4]).all() and "no unit has failed" in regs[2].notes[0]
    for method in ("profile", "percentile"):
        assert regs[4:5].confint(method=method, replications=39)["treated"][1] == np.inf
    with pytest.raises(nw.InputError, match=r"times\[3, 0\] is missing"):
        nw.regress_many(times, covariates, event=event)


def test_a_row_of_no_weight_may_hold_anything():
    times, covariates, _ = table(2)
    used = np.arange(40) < [[40], [25]]
    padded = {
        name: np.where(used, x, filler) for (name, x), filler in zip(covariates.items(), (-1e30, np.nan), strict=True)
    }
    regs = nw.regress_many(np.where(used, times, np.nan), padded, weights=used)
    wanted = nw.regress_many(times[1, :25], {name: x[1, :25] for name, x in covariates.items()})
    assert regs.loglik[1] == pytest.approx(wanted.loglik) == regs[1].loglik and regs.n.tolist() == [40, 25]


def test_interval_data_add_an_axis():
    times, covariates, _ = table(3)
    regs = nw.regress_many(nw.Interval(times, 2 * times), covariates)
    np.testing.assert_allclose(regs.params["scale"][1], 2 * regs.params["scale"][0])


@pytest.mark.parametrize(
    ("covariates", "cause"),
    [
        (None, "needs covariates"),
        ([1, 2, 3, 4], "must be a dict"),
        ({"a": [1, 2, 3]}, r"'a' has the shape \(3,\), which does not broadcast against times"),
        ({"a": [1, 2, np.nan, 3]}, r"a\[2\] is missing or infinite"),
        ({"a": list("abab")}, "columns of 0 and 1"),
        ({name: [1, 2, 4, 3] for name in "abc"}, "Too few values"),
    ],
)
def test_bad_covariates_are_refused(covariates, cause):
    with pytest.raises(nw.InputError, match=cause):
        nw.regress_many(np.ones((2, 4)) + np.arange(4), covariates)
