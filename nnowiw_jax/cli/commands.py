"""Each command: its own options, and the library call that it makes."""

from typing import Annotated, Any

from typer import Option

import nnowiw_jax as nw

from . import parsing
from .command import command

Family = Annotated[str, Option(help="An alias, a baseline, or generator:…:baseline.")]
Method = Annotated[str, Option(help="mle, lse, wlse, mps, cvm or ad.")]
Reading = Annotated[str, Option(help="How to read interval data: endpoints or censored.")]
Bounds = Annotated[str | None, Option(help="Limits on parameters, as eta=0.1:10,n=:5.")]
Fixed = Annotated[str | None, Option(help="Parameters to hold, as zeta=1.")]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]


@command
def fit(
    data: Any,
    family: Family = "nnowiw",
    method: Method = "mle",
    solver: Annotated[str, Option(help="newton, lbfgs or adam.")] = "newton",
    reading: Reading = "endpoints",
    start: Annotated[str | None, Option(help="Fit locally from here, as eta=1,zeta=2, with no search.")] = None,
    bounds: Bounds = None,
    fixed: Fixed = None,
    seed: Seed = 0,
) -> Any:
    """Fit one family to lifetimes."""
    options = parsing.values(start, "--start"), parsing.bounds(bounds), parsing.values(fixed, "--fixed")
    return nw.fit(data, family, method, solver, reading, *options, seed)


@command
def compare(
    data: Any,
    families: Annotated[
        str | None, Option(help="Names, as weibull,gwp:lomax. By default the NNOWIW paper's seven and four plain ones.")
    ] = None,
    method: Method = "mle",
    rank_by: Annotated[
        str, Option(help="aic, aicc, bic, hqic, loglik, objective, ks, ks_p, cvm, ad, cvm_star or ad_star.")
    ] = "aic",
    reading: Reading = "endpoints",
    seed: Seed = 0,
) -> Any:
    """Fit several families, and rank them."""
    return nw.compare(data, None if families is None else parsing.items(families), method, rank_by, reading, seed=seed)


@command
def simulate(
    family: Family = "nnowiw",
    truth: Annotated[str | None, Option(help="The true parameters, as eta=2.3:2.8,zeta=1.1,…")] = None,
    sizes: Annotated[str, Option(help="Sample sizes.")] = "20,50,100,200",
    replications: Annotated[int, Option(help="Samples of each size.")] = 1000,
    methods: Annotated[str, Option(help="The estimators to study.")] = "mle,lse,wlse",
    seed: Seed = 0,
    start: Annotated[str, Option(help="truth, or data for the full search.")] = "truth",
    bounds: Bounds = None,
) -> Any:
    """Run a Monte Carlo study; with no options, the NNOWIW paper's."""
    return nw.simulate(
        family,
        parsing.values(truth, "--truth"),
        parsing.numbers(sizes, "--sizes", int),
        replications,
        parsing.items(methods),
        seed,
        start,
        parsing.bounds(bounds),
        progress=True,
    )


@command
def describe(data: Any) -> Any:
    """Show descriptive statistics."""
    return nw.describe(data)


@command
def families() -> Any:
    """List the models, baselines and generators."""
    from ..families.listing import listing

    return listing()
