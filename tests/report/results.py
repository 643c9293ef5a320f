"""One result of every kind, on small data."""

import functools

import numpy as np

import nnowiw_jax as nw
from nnowiw_jax.families.listing import listing
from nnowiw_jax.results import Bundle

BATTERIES = nw.dataset("batteries")
X = BATTERIES.left
CENSORED = nw.Sample.right_censored(np.minimum(X, 25), X < 25)
MARGINS = [nw.Distribution("weibull", shape=1.5, scale=100), nw.Distribution("loglogistic", shape=3, scale=0.2)]
NNOWIW = nw.Distribution("nnowiw", eta=nw.Interval(2.3, 2.8), zeta=nw.Interval(0.9, 1.6), k=1.5, n=1.8)
PAIRS = nw.Joint(nw.copula("clayton", theta=2), MARGINS).sample(50)
TABLE = {"time": X, "load": np.resize([1.0, 3, 2, 2, 5], 23), "maker": np.resize(["A", "B"], 23)}
INTERVAL_TABLE = {"lower": X, "upper": BATTERIES.right, "load": TABLE["load"]}
GROUPS = {"lot": ["A"] * 11 + ["B"] * 11 + ["C"], "time": X}
MODES = {"time": X, "status": np.resize(["Wear", "Crack", "censored", "Wear"], 23)}
PRIOR = {"shape": "gamma(2, 1)", "scale": "gamma(2, 0.1)"}
# What each result is made from, where that is not the batteries.
DATA = {
    "fit": X * 1e9 + 1e13,
    "comparison": BATTERIES.values[:3],
    "fits": [[X[:11], X[1:12]], [X[11:22], X[:11] * np.nan]],
    "joint_fit": PAIRS,
    **dict.fromkeys(("batch_limits", "batch_band"), (X[:11], X[11:], [1.0])),
    "posteriors": [X, X * np.nan],
    **dict.fromkeys(("bayes_estimates", "credible_band"), X),
    "group_fits": GROUPS,
    "causes_fit": MODES,
    **dict.fromkeys(("regression", "robust_regression", "regressions", "prediction"), TABLE),
    "interval_regression": INTERVAL_TABLE,
    "many_regressions": [X, X[::-1], X * np.nan],
    **dict.fromkeys(("given_fit", "fit_test", "bundle"), X),
    **dict.fromkeys(("censored_fit", "influence"), CENSORED),
}


def failures(samples):
    return {"failures": (samples.weights * (samples.left == samples.right)).sum(-1)}


# What a recipe asks its reader for, beside the data.
GIVEN_IN_CODE = {"many_regressions": {"covariates": {"load": TABLE["load"]}}, "wide_study": {"analysis": failures}}
WIDE_STUDY = (
    ("exponential", {"rate": nw.Interval(1, 2), "load": 0.2}, [23], 12),
    {
        "fitted": ["exponential", "weibull"],
        "quantities": {"B10": "quantile(0.1)"},
        "intervals": ["wald", "percentile"],
        "resamples": 39,
        "censoring": [0.2, {"type1": 1, "at_least": 0.5}],
        "covariates": {"load": TABLE["load"]},
        "analysis": failures,
    },
)
BAYES_STUDY = (
    ("exponential", {"rate": 2}, [10], 12, ["mle", "bayes", "bayes:linex(0.5)"]),
    {"prior": {"rate": "gamma(2, 1)"}, "intervals": ["wald", "hpd"], "quantities": {"R": "sf(1)"}},
)


def weibull(data=BATTERIES, **options):
    return nw.fit(data, "weibull", **options)


MAKERS = {
    "fit": lambda: nw.fit(DATA["fit"], "niw"),  # Its k is beyond float64.
    "censored_fit": lambda: weibull(CENSORED, bounds={"shape": (1, None)}),
    "given_fit": lambda: nw.assess(X, "weibull", {"shape": 1, "scale": 20}),
    "causes_fit": lambda: nw.fit(MODES, "competing:exponential+exponential", causes=["Wear", "Crack"]),
    "interval_fit": lambda: nw.fit(BATTERIES),
    "envelope_fit": lambda: weibull(reading="envelope"),
    "ranges": lambda: made("envelope_fit").envelope({"B10": "quantile(0.1)", "at_lower": "shape", "fit": "aic"}),
    "envelope_comparison": lambda: nw.compare(BATTERIES, ["weibull", "exponential"], reading="envelope"),
    "comparison": lambda: nw.compare(DATA["comparison"], ["weibull", "lognormal", "nnowiw"]),
    "study": lambda: nw.simulate("weibull", {"shape": nw.Interval(1.5, 3), "scale": 2}, [15, 40], 30, ["mle", "lse"]),
    "fits": lambda: nw.fit_many(DATA["fits"], "weibull", invalid="fail"),
    "description": lambda: nw.describe(BATTERIES),
    "limits": lambda: nw.fit(BATTERIES).confint(),
    "quantities": lambda: weibull().confint(of={"B10": "quantile(0.1)", "at_lower": "sf(9)"}),
    "batch_limits": lambda: nw.fit_many(DATA["batch_limits"], "weibull").confint(),
    "batch_band": lambda: nw.fit_many(DATA["batch_band"], "weibull").band("sf", [5, 20], method="wald"),
    "group_fits": lambda: nw.fit_groups(GROUPS, "lot", "weibull", of=["shape", "median", "sf(9)"]),
    "band": lambda: weibull().band("sf", method="wald"),
    "fit_test": lambda: weibull(X).test_fit(19),
    "likelihood_ratio": lambda: nw.likelihood_ratio(nw.fit(BATTERIES, "exponential"), weibull()),
    "influence": lambda: weibull(CENSORED).influence(),
    "properties": NNOWIW.properties,
    "series": lambda: NNOWIW.series(5),
    "joint_fit": lambda: nw.fit_joint(PAIRS, ["weibull", "loglogistic"]),
    "regression": lambda: nw.regress(TABLE, "poly(load, 2) + maker", parameters={"shape": "maker"}, column="time"),
    "robust_regression": lambda: nw.regress(TABLE, "maker + offset(log(load))", start={"shape": 1}, cluster="load"),
    "interval_regression": lambda: nw.regress(INTERVAL_TABLE, "log(load)", model="ph"),
    "regressions": lambda: nw.compare(TABLE, ["weibull", "exponential"], formula="load + maker"),
    "prediction": lambda: nw.regress(TABLE, "load + maker").band("quantile", given={"load": 7, "maker": "B"}),
    "many_regressions": lambda: nw.regress_many(
        DATA["many_regressions"], **GIVEN_IN_CODE["many_regressions"], invalid="fail"
    ),
    "wide_study": lambda: nw.simulate(*WIDE_STUDY[0], **WIDE_STUDY[1]),
    "posterior": lambda: nw.posterior(BATTERIES, "weibull", PRIOR, bounds={"shape": (0.5, None)}),
    "posteriors": lambda: nw.posterior_many(DATA["posteriors"], "weibull", PRIOR, invalid="fail"),
    "bayes_estimates": lambda: nw.posterior(X, "weibull", PRIOR).estimate("entropy(0.5)"),
    "credible_limits": lambda: made("posterior").interval(0.9, of={"R": "sf(9)", "at_lower": "shape"}),
    "credible_band": lambda: nw.posterior(X, "weibull", PRIOR).band("sf", [5, 20]),
    "bayes_study": lambda: nw.simulate(*BAYES_STUDY[0], **BAYES_STUDY[1]),
    "families": listing,
    "bundle": lambda: Bundle({"parameters": weibull(X).confint(), "quantile": weibull(X).band("quantile")}),
}


@functools.cache
def made(name):
    return MAKERS[name]()
