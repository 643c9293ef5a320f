"""`nnowiw simulate`."""

import contextlib
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import nnowiw_jax as nw

from ..errors import InputError, unknown_name
from ..files import check_writable
from ..results import Record, Result
from . import parsing
from .options import METHODS, Bounds, Fixed, Prior
from .plugins import Functions, with_function

_BAYES = "With --prior: bayes, bayes:absolute, 'bayes:linex(0.5)' or 'bayes:entropy(0.5)'."


def _function(name: str, what: str, functions: Functions) -> object:
    if not functions:
        raise InputError(f"{what} is the function {name!r}. Define it in a file, and give that as --plugin.")
    if name not in functions:
        raise unknown_name(f"function of the plug-in, for {what}:", name, functions)
    return functions[name]


def with_functions(settings: Record, functions: Functions) -> Record:
    """The settings, with the plug-ins' functions in place of their names."""
    found = {
        key: _function(x, key, functions)
        for key in ("analysis", "covariates")
        if isinstance(x := settings.get(key), str)
    }
    found |= {"prior": with_function(settings["prior"], functions)} if "prior" in settings else {}
    quantities = settings.get("quantities")
    if isinstance(quantities, str | list) and functions:
        from ..inference.quantities.asking import named

        quantities = named(quantities, "quantities")
    if isinstance(quantities, Mapping):
        from ..inference.quantities.measures import MEASURES

        # A plug-in may import a function called mean, which is no quantity.
        own = {
            name: functions[x]
            for name, x in quantities.items()
            if isinstance(x, str) and x in functions.keys() - MEASURES.keys()
        }
        found["quantities"] = {**quantities, **own}
    return settings | found


def _design(text: str) -> str | dict[str, list[float]]:
    """ "dose=0:0:1:1" → a table; or a function's name as it is."""
    return parsing.lists(text, "--covariates") if "=" in text else text


def simulate(
    config: Annotated[
        Path | None, Argument(metavar="[STUDY.toml]", help="A file of settings; options override it.")
    ] = None,
    family: Annotated[
        str | None,
        Option(help="A name such as weibull, gwp:lomax, cure:weibull or mixture:weibull+gamma.", show_default="nnowiw"),
    ] = None,
    truth: Annotated[
        list[str] | None,
        Option(help="The true parameters, as eta=2.3:2.8,zeta=1.1,…; repeat it for several scenarios."),
    ] = None,
    sizes: Annotated[str | None, Option(help="Sample sizes.", show_default="20,50,100,200")] = None,
    replications: Annotated[int | None, Option(help="Samples of each size.", show_default="1000")] = None,
    methods: Annotated[
        str | None, Option(help=f"The estimators to study. {METHODS} {_BAYES}", show_default="mle,lse,wlse")
    ] = None,
    seed: Annotated[int | None, Option(help="The same seed gives the same table.", show_default="0")] = None,
    start: Annotated[str | None, Option(help="truth, or data for the full search.", show_default="truth")] = None,
    bounds: Bounds = None,
    fixed: Fixed = None,
    censoring: Annotated[
        list[str] | None,
        Option(
            help="The share censored at random; or a plan of type1=3, type2=0.8, progressive=5:0:2 or "
            "inspections=1:2:4, with not_before, at_least, first_failure, adaptive or withdrawn. Repeat it for several."
        ),
    ] = None,
    fitted: Annotated[
        str | None, Option(help="The families to fit, as weibull,lognormal.", show_default="the true one")
    ] = None,
    quantities: Annotated[
        list[str] | None,
        Option(
            "--quantities",
            "--of",
            help="A quantity to study, as 'B10=quantile(0.1)' or a plug-in's function; repeat it.",
        ),
    ] = None,
    prior: Prior = None,
    intervals: Annotated[
        str | None, Option(help="Any of wald,profile,bootstrap,bootstrap_t,percentile; and for bayes, hpd,equal.")
    ] = None,
    level: Annotated[float | None, Option(help="The intervals' confidence level.", show_default="0.95")] = None,
    resamples: Annotated[int | None, Option(help="Bootstrap resamples of each sample.", show_default="199")] = None,
    analysis: Annotated[
        str | None, Option(metavar="NAME", help="A plug-in's function of the samples. With --methods '' it runs alone.")
    ] = None,
    covariates: Annotated[
        str | None, Option(help="A fixed design, as dose=0:0:1:1,age=…; or a plug-in's function of (rng, size).")
    ] = None,
    model: Annotated[str | None, Option(help="How the covariates act: aft, ph or po.", show_default="aft")] = None,
    given: Annotated[
        str | None, Option(help="The covariates at which quantities are judged, as dose=1.", show_default="0")
    ] = None,
    precision: Annotated[
        str | None, Option(help="float64, or mixed for a float32 search that is then polished.")
    ] = None,
    estimates: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write every replication's estimates here.")
    ] = None,
    checkpoint: Annotated[
        Path | None, Option(metavar="DIR", help="Save each chunk here, and resume from here.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
    ] = None,
    memory: Annotated[float | None, Option(help="Gigabytes for the work on one chunk.")] = None,
    chunk_size: Annotated[int | None, Option(help="The most replications in one chunk.")] = None,
    *,
    functions: Functions,
) -> Result:
    """Run a Monte Carlo study; with no options, the NNOWIW paper's."""
    typed: Record = {"family": family, "replications": replications, "seed": seed, "start": start}
    typed |= {"precision": precision, "level": level, "resamples": resamples, "analysis": analysis, "model": model}
    typed |= {
        key: parsing.items(x)
        for key, x in (("methods", methods), ("fitted", fitted), ("intervals", intervals))
        if x is not None
    }
    typed |= {
        "truth": [parsing.values(text, "--truth") for text in truth or ()] or None,
        "sizes": sizes and parsing.numbers(sizes, "--sizes", int),
        "censoring": [parsing.censoring(text) for text in censoring or ()] or None,
        "quantities": parsing.quantities(quantities, "--quantities"),
        "prior": parsing.prior(prior),
        "covariates": covariates and _design(covariates),
        "given": parsing.values(given, "--given"),
        **parsing.limits(bounds, fixed),
    }
    settings = (nw.read_study(config) if config else {}) | {key: x for key, x in typed.items() if x is not None}
    if estimates:
        check_writable(estimates)
    with contextlib.redirect_stdout(sys.stderr):  # Whatever an analysis prints is no part of the result.
        study = nw.simulate(
            **with_functions(settings, functions), checkpoint=checkpoint, client=scheduler, memory=memory,
            chunk_size=chunk_size, progress=True,
        )  # fmt: skip
    if estimates:
        study.estimates.to_csv(estimates)
    return study
