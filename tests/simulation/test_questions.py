"""Wrong families, regressions and several plans in a study; what is refused; and the file and the command."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import nnowiw_jax as nw
from nnowiw_jax.simulation import running

TRUTH = {"shape": 2, "scale": 9}


def test_a_wrong_family_converges_to_its_nearest_member():
    how = {"fitted": ["lognormal", "exponential", "weibull"], "quantities": {"B10": "quantile(0.1)"}}
    study = nw.simulate("weibull", TRUTH, [15, 2000], 400, ["mle"], **how, intervals=["wald"])
    assert [(row["fitted"], row["parameter"]) for row in study.rows[:5]] == [
        ("lognormal", "B10"), ("exponential", "B10"), ("weibull", "shape"), ("weibull", "scale"), ("weibull", "B10"),
    ]  # fmt: skip
    lognormal, exponential = study.rows[5:7]
    nearest = np.exp(np.log(9) - np.euler_gamma / 2 + stats.norm.ppf(0.1) * np.pi / np.sqrt(24))
    assert abs(lognormal["mean"] - nearest) < 4 * lognormal["bias_se"] + 1e-3
    assert abs(exponential["mean"] + np.log(0.9) * 9 * special.gamma(1.5)) < 4 * exponential["bias_se"]
    assert exponential["truth"] == pytest.approx(9 * np.sqrt(-np.log(0.9))) and study.intervals[6]["below"] == 1
    fits = [nw.fit_many(nw.draw(nw.Distribution("weibull", **TRUTH), 15, 400).left, name) for name in how["fitted"]]
    for key in ("aic", "bic"):
        shares = np.bincount(np.argmin([getattr(own, key) for own in fits], axis=0), minlength=3) / 400
        assert [row[key] for row in study.selection[:3]] == pytest.approx(shares)
    assert list(study.estimates[None, 15, "mle", "lognormal"].params) == ["mu", "sigma"]


def test_a_fixed_value_goes_to_the_families_that_have_it():
    study = nw.simulate("weibull", TRUTH, [9], 50, ["mle"], fitted=["weibull", "exponential"], fixed={"shape": 1})
    assert [row["aic"] for row in study.selection] == [0.5, 0.5]


def test_a_family_that_cannot_be_fitted_is_named():
    study = nw.simulate("weibull", TRUTH, [9], 5, ["mle"], fitted=["cure:exponential", "weibull"])
    assert study.selection[0]["aic"] == 0 and "5 of the 5 fits of cure:exponential failed" in str(study.notes)


def test_each_of_several_plans_gives_what_it_gives_alone(tmp_path):
    plans = [0, 0.2, {"progressive": [4, 0, 0, 3, 0]}, {"type1": 9, "at_least": 0.5}]
    arguments = "weibull", {"a": TRUTH, "b": {"shape": nw.Interval(1, 2), "scale": 9}}
    nw.simulate(*arguments, [12, 20], 20, ["mle"], censoring=plans, checkpoint=tmp_path)
    study = nw.simulate(*arguments, [12, 20], 20, ["mle"], censoring=plans, checkpoint=tmp_path)
    for plan in plans:
        alone = nw.simulate(*arguments, [12] if plan is plans[2] else [12, 20], 20, ["mle"], censoring=plan)
        assert [row["mse"] for row in study.rows if row["censoring"] == plan] == [row["mse"] for row in alone.rows]
        assert np.array_equal(
            study.estimates["upper", 12, "mle", "b", plan].loglik, alone.estimates["upper", 12, "mle", "b"].loglik
        )
    with pytest.raises(KeyError, match="picks 4"):
        study.estimates[None, 12, "mle"]


@pytest.mark.slow
def test_a_lognormal_regression_against_the_theory_of_least_squares():
    dose, n = np.repeat([0.0, 1, 2, 5], 3), 12
    how = {"intervals": ["wald", "profile"], "quantities": ["median"], "given": {"dose": 2}}
    study = nw.simulate(
        "lognormal", {"mu": 1, "sigma": 0.5, "dose": -0.3}, replications=3000, covariates={"dose": dose}, **how
    )
    _, sigma, slope, median = study.rows
    assert study.settings["sizes"] == [n] and median["truth"] == pytest.approx(np.exp(0.4))
    assert abs(slope["bias"]) < 4 * slope["bias_se"]
    assert abs(slope["mse"] - 0.25 / (n * dose.var())) < 4 * slope["mse_se"]
    assert abs(sigma["mean"] - 0.5 * stats.chi(n - 2).mean() / np.sqrt(n)) < 4 * sigma["bias_se"]
    # Both intervals are Student's, with a wrong quantile.
    z = stats.norm.ppf(0.975)
    quantiles = {"wald": z * np.sqrt((n - 2) / n), "profile": np.sqrt((n - 2) * np.expm1(z**2 / n))}
    for row in (row for row in study.intervals if row["parameter"] != "sigma"):
        assert abs(row["coverage"] - 1 + 2 * stats.t(n - 2).sf(quantiles[row["interval"]])) < 4 * row["coverage_se"]


@pytest.mark.slow
@pytest.mark.parametrize(("model", "family"), [("aft", "weibull"), ("ph", "lognormal"), ("po", "weibull")])
def test_covariates_act_as_the_model_says(model, family):
    d = nw.Distribution(family, **dict.fromkeys(nw.family(family).parameters, 1.5))
    how = {"covariates": lambda rng, size: {"x": rng.normal(size=size)}, "model": model}
    samples = nw.draw(d, 50, 60, **how, coefficients={"x": 0.7})
    factor, x = np.exp(0.7 * samples.covariates["x"]), samples.left
    survival = {"aft": d.sf(x / factor), "ph": d.sf(x) ** factor, "po": 1 / (1 + factor * d.cdf(x) / d.sf(x))}[model]
    assert stats.kstest(survival.ravel(), "uniform").pvalue > 0.001 and len(np.unique(factor)) == factor.size
    study = nw.simulate(
        family, {**d.params, "x": 0.7}, [50], 60, **how, chunk_size=25, quantities=["sf(2)"], given={"x": 1}
    )
    found, regs = study.estimates[None, 50, "mle"], nw.regress_many(samples, family=family, model=model)
    np.testing.assert_allclose(found.params["x"], regs.coefficients["x"], rtol=1e-6)
    np.testing.assert_allclose(found.quantities["sf(2)"], regs.predict({"x": 1}).sf(2), rtol=1e-5)
    assert 0.02 < study.cells[0]["cdf_error"] < 0.15


DESIGN = {"covariates": {"dose": [0, 0, 1, 1, 2, 2]}, "truth": TRUTH | {"dose": 1}, "sizes": [6]}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"intervals": ["profile"], "methods": ["mle", "lse"]}, "needs a likelihood, which lse is not"),
        ({"intervals": ["wald"], "methods": ["moments"]}, "moments has none"),
        ({"intervals": ["bootstrap_t"], "methods": ["lse"], "censoring": [0, 0.2]}, "lse has none under censoring"),
        ({"intervals": ["wold"]}, "Did you mean 'wald'"),
        ({"intervals": ["wald"], "fitted": ["gamma"]}, "Nothing can get intervals"),
        ({"level": 95}, "level must lie between 0 and 1"),
        ({"family": "lomax", "truth": {"shape": 0.8, "scale": 1}, "quantities": ["mean"]}, "'mean' is infinite at"),
        ({"quantities": {"a": "sigma"}}, "Unknown quantity 'sigma'"),
        ({"quantities": {"a": "shape"}, "fitted": ["lognormal"]}, "For the fitted family lognormal"),
        ({"quantities": {"shape": "mean"}}, "name of a parameter"),
        (
            {"family": "cure:weibull", "truth": TRUTH | {"cured": 0.6}, "quantities": ["median"], "censoring": 0.2},
            "infinite",
        ),
        (
            {"family": "cure:weibull", "truth": TRUTH | {"cured": 0.6}, "censoring": {"type1": 9, "at_least": 0.2}},
            "never fail",
        ),
        ({"fitted": ["gamma", "gamma"]}, "twice"),
        ({"fitted": ["lognormal"], "fixed": {"shape": 2}}, "parameter of lognormal, in fixed"),
        ({"censoring": [0.2, 0.2]}, "twice"),
        ({"censoring": [0, {"progressive": [1, 1]}]}, "Add that to sizes"),
        ({"analysis": "power"}, "--plugin"),
        ({"methods": []}, "methods is empty"),
        ({"model": "ph"}, "Give covariates too"),
        (DESIGN | {"covariates": {"dose": [3] * 6}}, "same in every row"),
        (DESIGN | {"sizes": [7]}, "has 6 rows"),
        (DESIGN | {"truth": TRUTH}, "No value for dose"),
        (DESIGN | {"methods": ["mps"]}, "maximum likelihood alone"),
        (DESIGN | {"covariates": {"shape": [0, 1] * 3}}, "Rename it"),
        (DESIGN | {"covariates": {"dose": list("aabbcc")}}, "columns of 0 and 1"),
        (DESIGN | {"covariates": lambda rng, size: {"dose": rng.normal()}}, "one value for each unit"),
        (DESIGN | {"covariates": lambda rng: 1}, r"covariates\(rng, size\) failed"),
        (DESIGN | {"given": {"age": 1}}, "one number for each of 'dose'"),
    ],
)
def test_what_cannot_be_answered_is_refused_before_any_work(options, cause, monkeypatch):
    monkeypatch.setattr(running, "run_chunk", lambda *_: pytest.fail("It began."))
    with pytest.raises(nw.InputError, match=cause):
        nw.simulate(**{"family": "weibull", "truth": TRUTH, "sizes": [9], "methods": ["mle"]} | options)


PLUGIN = """
from numpy import mean
def design(rng, size):
    return {"dose": rng.normal(size=size)}
def ratio(d):
    return d.quantile(0.9) / d.quantile(0.1)
def failures(samples):
    print("working")
    return {"=count": (samples.weights * (samples.left == samples.right)).sum(-1)}
"""
STUDY = """
family = "weibull"
truth = {shape = 2, scale = 9, dose = [0.5, 1]}
sizes = [20]
replications = 30
fitted = ["weibull", "exponential"]
quantities = {B10 = "quantile(0.1)", spread = "ratio"}
intervals = ["wald"]
level = 0.9
censoring = [0.2, {type2 = 0.5, not_before = 8}]
analysis = "failures"
covariates = "design"
given = {dose = 1}
"""


def test_a_file_and_the_command_ask_the_same_as_python(run, tmp_path):
    (plugin := tmp_path / "mine.py").write_text(PLUGIN)
    (file := tmp_path / "study.toml").write_text(STUDY)
    exec(PLUGIN, own := {})
    functions = {"analysis": own["failures"], "covariates": own["design"]}
    wanted = nw.simulate(
        **nw.read_study(file) | functions | {"quantities": {"B10": "quantile(0.1)", "spread": own["ratio"]}}
    )
    flags = (
        "--family weibull --truth shape=2,scale=9,dose=0.5:1 --sizes 20 --replications 30 --fitted weibull,exponential "
        "--quantities B10=quantile(0.1),spread=ratio --intervals wald --level 0.9 --censoring 0.2 --censoring "
        "type2=0.5,not_before=8 --analysis failures --covariates design --model aft --given dose=1"
    )
    run("families")  # Clears what was printed.
    for given in ([file], flags.split()):
        code, out, _ = run("simulate", *given, "--plugin", plugin, "--json", "--estimates", tmp_path / "all.csv")
        assert code == 0 and json.loads(out) == wanted.to_dict()
    assert "--plugin" in run("simulate", file)[2]
    frame, table = pd.read_csv(tmp_path / "all.csv"), pd.read_csv(io.StringIO(wanted.to_csv()))
    assert len(frame) == 2 * 2 * 3 * 30 and frame["analysis_=count"][-30:].mean() == wanted.figures[-1]["mean"]
    assert list(dict.fromkeys(table["table"])) == ["rows", "intervals", "figures", "selection"]
    assert set(table["name"].dropna()) == {"'=count"} and max(map(len, repr(wanted).splitlines())) <= 100
    assert max(len(part.splitlines()) for part in repr(wanted).split("\n\n")) < 40
    ax = wanted.plot("length", parameter="B10", fitted="exponential", censoring={"type2": 0.5, "not_before": 8})
    assert [line.get_ydata()[0] for line in ax.lines] == [
        row["mean_length"] for row in wanted.intervals if (row["parameter"], row["fitted"]) == ("B10", "exponential")
    ][2:]
