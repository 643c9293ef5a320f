"""A user's program, written against release 0699c08 and using nothing but its public interface.

`python -m tests.stored.program FOLDER`, run on a release, records that release's interface and figures.
Later releases must give the same. Add to this program only for a new release; never edit what is here.
"""

import dataclasses
import inspect
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
import typer

import nnowiw_jax as nw
from nnowiw_jax.cli.app import app

BATTERIES, SERVICE = nw.dataset("batteries"), nw.dataset("windshield_service")
X = BATTERIES.left
CENSORED = nw.Sample.right_censored(np.minimum(X, 25), X < 25)
METHODS = ("mle", "lse", "wlse", "mps", "cvm", "ad")
NNOWIW = {"eta": 2.8, "zeta": 1.6, "k": 2.0, "n": 2.3}
MARGINS = [nw.Distribution("weibull", shape=1.5, scale=100), nw.Distribution("loglogistic", shape=3, scale=0.2)]
FIT = "family method reading n status params stderr covariance loglik objective aic aicc bic hqic free_parameters gof"
PARTS = {}


def part(function):
    PARTS[function.__name__] = function
    return function


def plain(x):
    if isinstance(x, nw.Interval):
        return {"at_lower": plain(x.at_lower), "at_upper": plain(x.at_upper)}
    if isinstance(x, dict):
        return {str(key): plain(value) for key, value in x.items()}
    if hasattr(x, "tolist"):
        return plain(x.tolist())
    if isinstance(x, complex):
        return [x.real, x.imag]
    return [plain(item) for item in x] if isinstance(x, list | tuple) else x


def members(thing, names):
    return {name: getattr(thing, name) for name in names.split()}


def arguments(function):
    found = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, *([] if p.default is p.empty else [repr(p.default)])]
        for p in found
        if not p.name.startswith("_") and p.name != "self"
    ]


def interface():
    """Every public name with its arguments, every class with its members, and every command with its flags."""
    functions, classes = {}, {}
    for name in nw.__all__:
        thing = getattr(nw, name)
        if inspect.isfunction(thing) or name in ("Interval", "Sample", "Distribution", "Joint"):
            functions[name] = arguments(thing)
        if inspect.isclass(thing):
            declared = {key for base in thing.__mro__ for key in getattr(base, "__annotations__", ())}
            classes[name] = sorted(key for key in {*dir(thing), *declared} if not key.startswith("_"))
            for key in classes[name]:
                member = getattr(thing, key, None)
                if (
                    str(getattr(member, "__module__", "")).startswith("nnowiw_jax")
                    and inspect.isroutine(member)
                    and callable(member)
                ):
                    functions[f"{name}.{key}"] = arguments(member)
    commands = {
        name: {flag: repr(p.default) for p in command.params for flag in p.opts if flag.startswith("--")}
        for name, command in typer.main.get_command(app).commands.items()
    }
    return {"names": list(nw.__all__), "functions": functions, "classes": classes, "commands": commands}


@part
def draws():
    d = nw.Distribution("nnowiw", **NNOWIW | {"eta": nw.Interval(2.3, 2.8)})
    found = {name: nw.Distribution(name, **dict.fromkeys(nw.family(name).parameters, 0.8)).sample(3, seed=5)
             for name in ("weibull", "gamma", "lognormal", "gwppa", "nbeiw", "ttlpa", "lindley")}  # fmt: skip
    return found | {
        "intervals": d.sample((2, 2), seed=1),
        "clayton": nw.copula("clayton", theta=2, dim=3).sample(2, seed=3),
        "joint": nw.Joint(nw.copula("fgm", theta=0.5), MARGINS).sample(3, seed=4),
        "jax": nw.family("nnowiw").sample(jax.random.key(7), 3, NNOWIW),
    }


@part
def data():
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "valves.csv")).write_text("Time (h);Status;Count\n112,5;F;1\n240,0;F;2\n400,0;S;6\n")
        samples = [nw.read(path), nw.read(path, "Time", event="none", weight="none", separator=";", decimal=",")]
    samples += [nw.Sample.censored([np.nan, 20, 30], [12, 20, np.inf], [1, 2, 3], (5, None)), BATTERIES]
    return {
        "samples": [members(s, "values left right weights truncation n kind label") for s in samples],
        "summaries": [s.summary() for s in samples],
        "interval": members(nw.Interval.paired([3, 1], [2, 4]), "at_lower at_upper lower upper shape"),
        "described": [dict(nw.describe(BATTERIES)), nw.describe(CENSORED).median],
    }


@part
def fits():
    found = {method: nw.fit(SERVICE, "weibull", method) for method in METHODS} | {
        "nnowiw": nw.fit(BATTERIES),
        "censored": nw.fit(CENSORED, "lognormal"),
        "as censored": nw.fit(BATTERIES, "weibull", reading="censored"),
        "truncated": nw.fit(nw.Sample(X, np.arange(23) % 3, (2, None)), "weibull"),
        "held": nw.fit(BATTERIES, "weibull", "mle", "newton", "endpoints", None, None, {"shape": nw.Interval(1, 2)}, 3),
        "bounded": nw.fit(X, "weibull", start={"shape": 1}, bounds={"scale": (None, 20)}),
        "given": nw.assess(X, "weibull", {"shape": 1, "scale": 20}, "ad"),
    }
    envelope = nw.fit(BATTERIES, "weibull", reading="envelope")
    return {name: members(fit, FIT) for name, fit in found.items()} | {
        "optimum": dataclasses.asdict(found["mle"].optima[0]),
        "settings": found["bounded"].settings,
        "median": found["nnowiw"].distribution.median(),
        "envelope": members(envelope, "params quantiles reading"),
        "optax": round(nw.fit(X, "weibull", solver=optax.adam(0.05)).loglik, 3),
        "edge": [(fit.status, round(fit.loglik, 2)) for fit in [nw.fit(nw.dataset("windshield_failure"))]],
    }


@part
def batches():
    samples = nw.Distribution("weibull", shape=2, scale=3).sample((2, 2, 30), seed=2)
    ranked = nw.compare(BATTERIES, ["weibull", "lognormal", "niw"], "mle", "bic", progress=False)
    return {
        "many": members(nw.fit_many(samples, "weibull", "wlse"), "family method params stderr loglik objective status"),
        "held": nw.fit_many(samples, "weibull", fixed={"shape": [1, 2]}, invalid="fail", seed=1).params,
        "ranked": members(ranked, "rank_by differences weights"),
        "order": [ranked.best.family, *(fit.family for fit in ranked.fits), ranked["niw"].aic],
    }


@part
def uncertainty():
    found = {}
    for name, fit in {"intervals": nw.fit(BATTERIES, "weibull"), "censored": nw.fit(CENSORED, "weibull")}.items():
        for method in ("profile", "wald", "bootstrap"):
            limits = fit.confint(0.9, method, replications=99, seed=2)
            found[f"{name} {method}"] = [dict(limits), members(limits, "estimates open level method")] + [
                members(fit.band(function, at, 0.9, method, replications=99, seed=2), "at estimate lower upper")
                for function, at in {"quantile": None, "sf": 10, "cdf": [5, 30], "hazard": 12}.items()
            ]
        test = fit.test_fit(99, 4)
        found[f"{name} test"] = [dict(test), members(test, "statistics replications failed")]
        found[f"{name} influence"] = members(fit.influence(), "left right sensitivity deletion distance")
    ratio = nw.likelihood_ratio(nw.fit(X, "exponential"), nw.fit(X, "weibull"), 99, 1)
    return found | {"ratio": members(ratio, "null family statistic df p_value p_bootstrap")}


@part
def studies():
    truth = {"shape": nw.Interval(1.5, 3), "scale": 2}
    study = nw.simulate("weibull", truth, [25], 8, ["mle", "wlse"], 3, censoring=0.2, chunk_size=5, progress=False)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "study.toml")).write_text(
            'family = "exponential"\nsizes = [9]\nreplications = 6\nmethods = ["mle"]\n[truth]\nrate = 2\n'
        )
        from_file = nw.simulate(**nw.read_study(path), start="data", checkpoint=Path(folder, "work"))
    own = members(study.estimates["upper", 25, "mle"], "params stderr status loglik objective cdf_error quantile_error")
    return {"rows": study.rows, "cells": study.cells, "estimates": own, "file": from_file.rows}


@part
def properties():
    d = nw.Distribution("nnowiw", **NNOWIW | {"eta": nw.Interval(2.3, 2.8)})
    calls = {
        "pdf logpdf cdf logcdf sf logsf hazard cumhazard moment mean_residual_life cf": (1.5,),
        "quantile lorenz bonferroni": ([0.1, 0.6],),
        "median mean var std skewness kurtosis bowley moors gini entropy lmoments": (),
        "incomplete_moment pwm": (1, 2),
        "mgf": (-1,),
    }
    series = d.series(6)
    return {name: getattr(d, name)(*given) for names, given in calls.items() for name in names.split()} | {
        "renyi": d.entropy("renyi", 2),
        "envelope": members(d.envelope("cdf", 1.5), "lower upper exact"),
        "tables": members(d.properties([0.5], 3), "quantiles moments entropies order"),
        "series": [series.terms, series.weights, series.powers, series.cdf(1.0), series.pdf(1.0)],
        "scipy": d.at_lower.to_scipy().ppf(0.3),
        "tfp": d.at_upper.to_tfp().log_prob(1.5),
    }


@part
def dependence():
    c = nw.copula("clayton", theta=2.0)
    joint, point = nw.Joint(c, MARGINS), [70, 0.25]
    pairs = joint.sample(80, seed=1)
    names = "families copula status params stderr covariance loglik aic aicc bic hqic two_stage kendall_tau"
    fit, weak = (nw.fit_joint(pairs, ["weibull", "loglogistic"], name, seed=1) for name in ("clayton", "fgm"))
    return {
        "copula": [c.name, c.params, c.dim, c.cdf([0.3, 0.6]), c.pdf([0.3, 0.6]), c.kendall_tau(), c.spearman_rho()],
        "joint": [joint.cdf(point), joint.sf(point), joint.pdf(point), joint.logpdf(point)],
        "fit": members(fit, names) | {"sf": fit.distribution.sf(point)},
        "too weak": [weak.status, round(weak.loglik, 3), round(weak.params["theta"], 4)],
    }


@part
def own_families():
    ranges = {"power": nw.between(0.1, 20), "rate": nw.positive}
    mine = nw.Family.from_cdf("pinned", lambda x, power, rate: (1 - jnp.exp(-rate * x)) ** power, **ranges)
    tilt = nw.Generator.from_cdf("tilt", lambda u, a: u / (u + jnp.exp(a) * (1 - u)), a=nw.real)
    tilted = tilt(nw.family("exponential"))
    return {
        "names": [mine.name, mine.parameters, tilt.name, tilt.parameters, tilted.name, tilted.parameters],
        "fits": [members(nw.fit(X, family), "status params stderr loglik") for family in (mine, tilted)],
    }


@part
def jax_layer():
    family, params, x = nw.family("weibull"), {"shape": 1.5, "scale": 20.0}, np.round(X)
    functions = "pdf logpdf cdf logcdf sf logsf hazard cumhazard quantile moment".split()  # noqa: SIM905
    return {
        "functions": {name: getattr(family, name)(0.5, params) for name in functions},
        "integrals": [family.entropy(params), family.expectation(jnp.log, params), family.to_tfp(params).cdf(9.0)],
        "objectives": {m: jax.jit(jax.value_and_grad(nw.objective(family, m)))(params, x) for m in METHODS},
        "by row": nw.objective(family)({"shape": 1.5, "scale": x + 1}, x),
        "at zero": [nw.objective("exponential")({"rate": 2.0}, [0.0, 1.0]), nw.objective(family)(params, [0.0, 1.0])],
        "estimates": {m: nw.estimator(family, m, start=params)(x) for m in ("lse", "mps")},
        "slopes": jax.grad(lambda x: nw.estimator(family)(x)["shape"])(X),
    }


@part
def commands():
    def run(line):
        command = [sys.executable, "-m", "nnowiw_jax", *line.split(), "--json"]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)

    limits = run("confint windshield_service --family weibull --by wald --level 0.9 --quantiles 0.2 --times 1")
    return {
        "fit": run("fit batteries --family weibull --method lse --fixed shape=1:2")["at_upper"]["params"],
        "confint": [limits["parameters"]["limits"], limits["quantile"]["lower"], limits["hazard"]["upper"]],
        "simulate": run("simulate --family weibull --truth shape=2,scale=1 --sizes 30 --replications 5")["rows"],
    }


def figures(name):
    with jax.enable_x64(), jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        return plain(PARTS[name]())


if __name__ == "__main__":
    Path(sys.argv[1], "interface.json").write_text(json.dumps(interface()) + "\n")
    Path(sys.argv[1], "figures.json").write_text(json.dumps({name: figures(name) for name in PARTS}) + "\n")
