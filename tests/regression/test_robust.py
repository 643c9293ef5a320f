"""Sandwich errors, clusters, offsets and starts: against R and SciPy, and crossed with everything else."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nnowiw_jax as nw
from tests.regression import multistart, survreg
from tests.regression.tables import bounds, columns, estimates, least, misfit, table

slow = pytest.mark.slow
DATA = table().assign(site=np.arange(150) // 3, size=np.linspace(1, 20, 150))
ROW = {"x": 4.0, "group": "b", "size": 3.0}


def has(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize("family", ["weibull", *(pytest.param(x, marks=slow) for x in ("lognormal", "loglogistic"))])
def test_errors_are_survregs(family):
    stored = json.loads(survreg.STORED.read_text())
    for case in (case for case in survreg.CASES if case[0] == family):
        _, weight, cluster, seed = case
        how = {"robust": True} if cluster == "row" else {"cluster": cluster}
        reg = nw.regress(survreg.frame(seed), "x + group + offset(log(size))", family, weight=weight, **how)
        spread = "sigma" if family == "lognormal" else "shape"
        errors = [*(reg.stderr[name] for name in reg.coefficients), reg.stderr[spread] / reg.params[spread]]
        assert [*reg.coefficients.values(), *errors] == pytest.approx(stored[" ".join(map(str, case))], rel=1e-6)


@slow
@pytest.mark.parametrize(
    ("family", "model", "fixed"), [("gamma", "aft", {}), ("weibull", "po", {}), ("weibull", "ph", {"shape": 1.5})]
)
def test_the_sandwich_of_any_model_with_intervals_and_late_entry(family, model, fixed):
    rng = np.random.default_rng(0)
    data = DATA.assign(w=rng.uniform(0.5, 4, 150), entry=DATA.time * rng.uniform(0, 0.5, 150))[:60]
    left, right = bounds(data)
    left = left * np.where(np.isfinite(right), np.resize([1, 1, 0.6], 60), 1)
    data = data.drop(columns=["time", "status"]).assign(left=left, right=right)
    reg = nw.regress(data, "x + group", family, model, fixed=fixed, weight="w", cluster="site")
    values, steps = estimates(reg), np.diag(1e-4 * np.abs(estimates(reg)))[len(fixed) :]

    def slope(at, weights):
        each = [
            misfit(family, model, at + h, columns(data), left, right, weights, data.entry) for h in (*steps, *-steps)
        ]
        return np.subtract(*np.reshape(each, (2, -1))) / (2 * steps.sum(1))

    bread = np.linalg.inv([(slope(values + h, data.w) - slope(values - h, data.w)) / (2 * h.sum()) for h in steps])
    scores = np.array([slope(values, data.w * (data.site == site)) for site in range(20)])
    errors = [x for name, x in reg.stderr.items() if name not in fixed]
    assert errors == pytest.approx(np.sqrt(np.diag(bread @ scores.T @ scores @ bread)), rel=2e-3)


def test_robust_limits_are_walds_and_the_ratio_is_doubted():
    reg, plain = (nw.regress(DATA, "x + group", cluster=name) for name in ("site", None))
    reach = stats.norm.ppf(0.975) * reg.stderr["x"] * np.array([-1, 1])
    assert reg.confint().method == "wald" and reg.confint()["x"] == pytest.approx(reg.coefficients["x"] + reach)
    band, other = reg.band("quantile", 0.1, given=ROW), plain.band("quantile", 0.1, method="wald", given=ROW)
    assert band.method == "wald" and band.upper != pytest.approx(other.upper, rel=1e-3)
    assert has(reg.confint(method="profile"), "chi-squared") and plain.confint().method == "profile"
    assert has(nw.likelihood_ratio(nw.regress(DATA, "x", cluster="site"), reg), "chi-squared")
    loaded = nw.load(json.loads(json.dumps(reg.to_dict())))
    assert loaded.stderr == reg.stderr and loaded.settings["cluster"] == "site" and "robust" in str(loaded).lower()


def test_the_unit_of_sampling_weights_does_not_matter():
    w = np.random.default_rng(0).lognormal(0, 1, 150)
    first, *others = (nw.regress(DATA.assign(w=w * unit), "x", weight="w", robust=True) for unit in (1, 1e-6, 1e7))
    for reg in others:
        assert (reg.status, reg.notes) == ("converged", []) and reg.stderr == pytest.approx(first.stderr, rel=1e-5)


@slow
def test_copies_in_a_cluster_add_nothing_to_the_errors_or_the_bootstrap():
    once = DATA[:60].assign(unit=range(60))
    single, copied = nw.regress(once, "x", robust=True), nw.regress(pd.concat([once] * 5), "x", cluster="unit")
    assert copied.stderr == pytest.approx(single.stderr, rel=1e-6)
    widths = [np.ptp(reg.confint(method="bootstrap", replications=400)["x"]) for reg in (single, copied)]
    assert widths == pytest.approx([np.ptp(single.confint()["x"])] * 2, rel=0.25)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (DATA, {"cluster": "sight"}, "sight"),
        (DATA.assign(site=1), {"cluster": "site"}, "the same 'site'"),
        (DATA.assign(site=DATA.site.where(DATA.index != 4)), {"cluster": "site"}, "Row 4 has no value of .site"),
        (DATA, {"robust": "site"}, "True or False"),
        (DATA, {"start": {"y": 1}}, "'y'"),
    ],
)
def test_refusals(data, options, words):
    with pytest.raises(nw.InputError, match=words):
        nw.regress(data, "x", **options)


def test_few_clusters_are_noted():
    assert has(nw.regress(DATA.assign(site=DATA.site % 6), "x", cluster="site"), "only 6 clusters")
    assert has(nw.regress(DATA, "x", cluster="group"), "mean nothing")
    assert has(nw.regress(DATA.assign(group=["a"] + ["b"] * 149), "group", robust=True), "rows have group = a")


def test_under_separation_the_default_limits_are_still_given():
    reg = nw.regress(DATA.assign(status=DATA.status * (DATA.group != "c")), "group", cluster="site")
    limits = reg.confint()
    assert limits.method == "profile" and limits["group[T.c]"][1] == np.inf and has(limits, "chi-squared")


def test_what_rests_on_fractional_weights_says_so():
    data = DATA.assign(w=np.linspace(0.3, 4, 150))
    assert has(nw.compare(data, ["weibull", "exponential"], formula="x", weight="w"), "count as units")
    assert has(nw.regress(data, "x", weight="w").confint(method="wald"), "count as units")


def test_a_fixed_scale_makes_the_origin_matter():
    assert has(nw.regress(DATA, "x", fixed={"scale": 1}), "No free parameter")
    assert not has(nw.regress(DATA, "x", fixed={"shape": 1}), "intercept")


def test_under_aft_an_offset_divides_the_lifetimes():
    reg, plain = nw.regress(DATA.assign(time=DATA.time * DATA["size"]), "x + offset(log(size))"), nw.regress(DATA, "x")
    assert reg.stderr == pytest.approx(plain.stderr) and estimates(reg) == pytest.approx(estimates(plain))
    assert reg.loglik == pytest.approx(plain.loglik - np.log(DATA["size"]) @ DATA.status)
    assert reg.aic + 2 * reg.loglik == pytest.approx(6) and not reg.notes
    for own in (reg, nw.load(json.loads(json.dumps(reg.to_dict())))):
        assert own.predict(ROW).median() == pytest.approx(3 * plain.predict(ROW).median())
    assert reg.residuals() == pytest.approx(plain.residuals())
    for method in ("profile", "wald"):
        limits, others = reg.confint(method=method), plain.confint(method=method)
        assert list(limits) == list(others) and limits["x"] == pytest.approx(others["x"], rel=1e-5)
        bands = [own.band("quantile", 0.1, method=method, given=ROW).upper for own in (reg, plain)]
        assert bands[0] == pytest.approx(3 * bands[1], rel=1e-5)


@slow
@pytest.mark.parametrize(("family", "model"), [("weibull", "ph"), ("lognormal", "po")])
def test_an_offset_is_a_coefficient_of_one(family, model):
    reg = nw.regress(DATA, "x + offset(log(size))", family, model, bounds={"x": (-9, 9)})
    X, values = np.c_[DATA.x, np.log(DATA["size"])], np.append(estimates(reg), 1)
    best = least(lambda at: misfit(family, model, at, X, *bounds(DATA)), values, np.eye(4)[:, :3])
    assert [misfit(family, model, values, X, *bounds(DATA)), best] == pytest.approx([-reg.loglik] * 2, abs=1e-6)


@slow
def test_resamples_that_lack_a_level_fail():
    data = table(rows=30, censored=0).assign(group=["a"] * 28 + ["b"] * 2)
    limits = nw.regress(data, "group").confint(method="bootstrap")
    assert limits.failed == pytest.approx(999 * (28 / 30) ** 30, abs=35) and has(limits, str(limits.failed))


@slow
def test_a_fixed_scale_does_not_hide_a_thresholds_maximum():
    for seed in range(24):
        rng = np.random.default_rng(seed)
        z = rng.normal(size=40)
        data = {"time": (5 + 10 * rng.weibull(2, 40)) * np.exp(0.5 * z), "status": np.ones(40), "z": z, "w": 0 * z}
        case = multistart.Case("shifted", data, {"shift": 5, "shape": 2, "scale": 10, "z": 0.5}, {"scale": 10})
        reg = nw.regress(data, "z", "shifted:weibull", fixed=case.fixed, column="time", weight="none")
        assert reg.loglik > case.best_interior(rng, 8) - 1e-4
