"""`nnowiw paper`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import nnowiw_jax as nw

from ..results import Bundle, Record, Result
from . import console, parsing
from .options import METHODS, Family, Prior, Reading, Seed
from .plugins import Functions
from .study import with_functions

_SIZES, _METHODS = "20,50,100,200", "mle,lse,wlse"


def paper(
    samples: "list[nw.Sample]",
    output: Annotated[Path, Option(metavar="DIR", help="The folder for the paper. A second run reuses what it can.")],
    family: Family = "nnowiw",
    truth: Annotated[
        str | None, Option(help="Parameters for the study and the properties.", show_default="the first estimates")
    ] = None,
    families: Annotated[str | None, Option(help="The competitors, as weibull,gamma.")] = None,
    submodels: Annotated[str | None, Option(help="Special cases to test, beside those that are found.")] = None,
    sizes: Annotated[str, Option(help="The study's sample sizes. A progressive plan has its own.")] = _SIZES,
    replications: Annotated[int, Option(help="The study's samples of each size.")] = 1000,
    methods: Annotated[
        str, Option(help=f"The estimators to study. {METHODS} With --prior, also such as 'bayes:linex(0.5)'.")
    ] = _METHODS,
    censoring: Annotated[
        list[str] | None,
        Option(help="As for simulate, such as progressive=5:0:2. A plan is applied to the data that it suits, too."),
    ] = None,
    prior: Prior = None,
    quantities: Annotated[
        list[str] | None,
        Option("--quantities", "--of", help="A quantity, as 'B10=quantile(0.1)' or a plug-in's function; repeat it."),
    ] = None,
    intervals: Annotated[
        str | None, Option(help="Any of wald,profile,bootstrap,bootstrap_t,percentile; and with --prior, hpd,equal.")
    ] = None,
    level: Annotated[float, Option(help="That of the intervals.")] = 0.95,
    reading: Reading = "endpoints",
    seed: Seed = 0,
    *,
    functions: Functions,
) -> Result:
    """Write the computational part of a distribution paper, for any family."""
    given: Record = {"replications": replications, "reading": reading, "seed": seed, "level": level}
    lists = {"families": families, "submodels": submodels, "intervals": intervals}
    given |= {key: parsing.items(text) for key, text in lists.items() if text is not None}
    # The defaults give way to a plan, and so are left to the library.
    given |= {} if sizes == _SIZES else {"sizes": parsing.numbers(sizes, "--sizes", int)}
    given |= {} if methods == _METHODS else {"methods": [x for x in parsing.calls([methods]) if x]}
    given |= {"truth": parsing.values(truth, "--truth"), "prior": parsing.prior(prior)}
    given["censoring"] = [parsing.censoring(text) for text in censoring or ()] or None
    given["quantities"] = parsing.quantities(quantities, "--quantities")
    how: Record = with_functions(given, functions) | {"_command": console.typed(), "_say": console.say}
    results = nw.paper(samples, family, output, **how)
    console.say(f"Wrote paper.tex, report.html, notes.txt, tables, figures and results to {output}.")
    comparisons = {name: own for name, own in results.items() if isinstance(own, nw.Comparison)}
    return Bundle({**comparisons}) if len(comparisons) > 1 else results["comparison"]
