"""A user's program for what release 7003716 added to 0699c08, using nothing but its public interface.

`python -m tests.stored.program_7003716 FOLDER`, run on that release, records its interface and these figures.
Later releases must give the same. Never edit what is here: a new release gets a program of its own.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import nnowiw_jax as nw
from tests.stored.program import CENSORED, MARGINS, SERVICE, X, interface, members, plain

WEIBULL = {"shape": 1.5, "scale": 2.0}
CURE = {"cured": 0.3, **WEIBULL}
PROGRESSIVE = nw.Sample.progressive(np.sort(X)[:10], [2, 0, 0, 3, 0, 0, 0, 1, 0, 7])
TRUNCATED = nw.Sample(X, np.arange(23) % 3, (2, 90))
FIT = "n status params stderr loglik objective aic"
REGRESSION = "family model formula n status params coefficients stderr covariance p_values ratios loglik aic bic"
PARTS = {}


def part(function):
    PARTS[function.__name__] = function
    return function


def table():
    dose, batch = np.linspace(0, 2, 40), np.array(["a", "b"] * 20)
    life = nw.Distribution("weibull", shape=2, scale=10).sample(40, seed=1) * np.exp(0.3 * (batch == "b") - 0.6 * dose)
    return {"time": np.minimum(life, 9), "event": (life < 9).astype(int), "dose": dose, "batch": batch}


def studied(family, truth, censoring, size=20):
    study = nw.simulate(family, truth, [size], 4, ["mle"], 3, censoring=censoring, progress=False)
    return members(next(iter(study.estimates.values())), "params status loglik")


@part
def plans():
    removed = [2, 0, 0, 3, 0, 0, 0, 1, 0, 4]
    given = {
        "type1": {"type1": 2.5},
        "type2": {"type2": 0.6},
        "hybrid": {"type1": 2.0, "type2": 0.6},
        "progressive": {"progressive": removed},
        "progressive hybrid": {"progressive": removed, "type1": 1.5},
        "inspections": {"inspections": [0.5, 1, 2, 3]},
    }
    return {name: studied("weibull", WEIBULL, plan) for name, plan in given.items()}


@part
def resamples():
    found = {}
    for name, data in {"exact": X, "censored": CENSORED, "truncated": TRUNCATED, "progressive": PROGRESSIVE}.items():
        fit = nw.fit(data, "weibull")
        limits, test = fit.confint(0.9, "bootstrap", replications=49, seed=3), fit.test_fit(199, 5)
        found[name] = [members(fit, FIT), dict(limits), dict(test), members(test, "statistics failed")]
    return found | {"sample": members(PROGRESSIVE, "left right weights n kind")}


@part
def cures():
    life = nw.Distribution("cure:weibull", **CURE).sample(80, seed=2)
    fit = nw.fit(nw.Sample.right_censored(np.minimum(life, 7), life < 7), "cure:weibull")
    return {
        "fit": members(fit, FIT),
        "test": dict(fit.test_fit(49, 1)),
        "random": studied("cure:weibull", CURE, 0.1, 150),
        "type1": studied("cure:weibull", CURE, {"type1": 7}, 150),
    }


@part
def regressions():
    fit, given = nw.regress(table(), "dose + batch"), {"dose": 1.0, "batch": "b"}
    others = {
        "ph": nw.regress(table(), "dose", model="ph"),
        "shape": nw.regress(table(), "dose", parameters={"shape": "batch"}, fixed={"dose": -0.5}),
    }
    return {name: members(own, REGRESSION) for name, own in (others | {"aft": fit}).items()} | {
        "predicted": fit.predict({"dose": [0.5, 1.5], "batch": ["a", "b"]}).sf(5.0),
        "limits": [dict(fit.confint(0.9, by, replications=49, seed=1)) for by in ("profile", "wald", "bootstrap")],
        "bands": [
            members(fit.band("quantile", [0.1], 0.9, by, given=given), "at estimate lower upper given")
            for by in ("profile", "wald")
        ],
        "residuals": [fit.residuals(), fit.residuals("quantile", 2)],
    }


@part
def compounds():
    weibull, rng = nw.family("weibull"), np.random.default_rng(4)
    early, late = rng.weibull(3, 40), 6 * rng.weibull(5, 60)
    mixed, competing = nw.mixture(weibull, weibull), nw.competing(nw.family("exponential"), weibull)
    risks = nw.Distribution(competing, **dict(zip(competing.parameters, (0.1, 4.0, 5.0), strict=True)))
    shifted = nw.Distribution("shifted:weibull", shift=10, **WEIBULL)
    return {
        "names": [mixed.name, mixed.parameters, competing.name, competing.parameters],
        "mixture": members(nw.fit(np.append(early, late), mixed), FIT),
        "competing": [risks.sf([1, 4]), risks.sample(3, seed=1)],
        "shifted": [shifted.cdf([9, 11]), shifted.quantile(0.3)],
    }


@part
def own_families():
    bounded = nw.Family.from_cdf("pinned_tl", lambda x, a: (2 * x - x**2) ** a, support=(0, 1), a=nw.positive)
    by_density = nw.Family.from_pdf("pinned_pdf", lambda x, r: r**2 * x * jnp.exp(-r * x), r=nw.positive)
    return {
        "bounded": [members(nw.fit(X / 100, bounded), FIT), bounded.cdf(np.array([0.4, 2.0]), {"a": 2.0})],
        "by density": [members(nw.fit(X, by_density), FIT), by_density.cdf(9.0, {"r": 0.2})],
    }


@part
def batches():
    x = nw.Distribution("weibull", **WEIBULL).sample((3, 25), seed=6)
    counts = 1 + np.arange(75).reshape(3, 25) % 3
    many = nw.fit_many(np.minimum(x, 2.5), "weibull", event=x < 2.5, weights=counts)
    return members(many, "params stderr loglik status")


@part
def estimators():
    found = {method: nw.fit(SERVICE, "weibull", method) for method in ("rtad", "ltad", "percentile", "moments")}
    found["progressive mps"] = nw.fit(PROGRESSIVE, "weibull", "mps")
    return {name: members(fit, FIT) for name, fit in found.items()}


@part
def properties():
    d, stress = nw.Distribution("weibull", **WEIBULL), nw.Distribution("weibull", shape=2, scale=1)
    others = {"generalized_gamma": 1.3, "birnbaum_saunders": 0.7}
    return {
        "own": [d.mode(), d.mean_deviation("mean"), d.mean_deviation("median"), d.mean_inactivity_time(2), d.tvar(0.9)],
        "order": d.order_statistic(2, 5).cdf(1.0),
        "stress": nw.stress_strength(d, stress),
        "baselines": [
            nw.Distribution(name, **dict.fromkeys(nw.family(name).parameters, value)).cdf(1.5)
            for name, value in others.items()
        ],
        "neutrosophic": nw.Interval.neutrosophic(2.0, 0.5, (0, 0.4)),
    }


@part
def dependence():
    own = nw.copula("mfgm", phi=lambda u: jnp.sin(jnp.pi * u), psi=lambda v: v * (1 - v), theta=0.3)
    return [own.cdf([0.3, 0.6]), own.logpdf([0.3, 0.6]), own.spearman_rho(), nw.Joint(own, MARGINS).sample(2, seed=1)]


@part
def likelihoods():
    mixed = nw.Sample.censored([np.nan, 20, 30, 8], [12, 20, np.inf, 15], [1, 2, 3, 1], (5, None))
    params = {"shape": 1.5, "scale": 20.0}
    return [jax.jit(jax.value_and_grad(nw.log_likelihood(data, "weibull")))(params) for data in (X, mixed, PROGRESSIVE)]


@part
def commands():
    def run(line, *more):
        command = [sys.executable, "-m", "nnowiw_jax", *line.split(), *more, "--json"]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)

    with tempfile.TemporaryDirectory() as folder:
        rows = [table(), *zip(*table().values(), strict=True)]
        (path := Path(folder, "doses.csv")).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        fit = run("regress --formula dose+batch --model aft --fixed shape=2", str(path))
    study = run("simulate --family weibull --truth shape=2,scale=1 --sizes 20 --replications 4 --censoring type2=0.6")
    return {"regress": [fit["coefficients"], fit["loglik"]], "simulate": study["rows"]}


def figures(name):
    with jax.enable_x64(), jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        return plain(PARTS[name]())


if __name__ == "__main__":
    Path(sys.argv[1], "interface.json").write_text(json.dumps(interface()) + "\n")
    Path(sys.argv[1], "figures.json").write_text(json.dumps({name: figures(name) for name in PARTS}) + "\n")
