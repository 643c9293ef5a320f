"""Each command: its own options, and the library call that it makes."""

from collections.abc import Callable
from typing import Annotated

from typer import Option

import nnowiw_jax as nw

from ..errors import InputError
from ..results import Bundle, Record, Result
from . import console, paper, parsing, posterior, study
from .command import command
from .options import Bounds, Family, Fixed, Followed, Method, Model, Of, Parameter, Reading, Resamples, Seed


@command
def fit(
    data: "nw.Sample | console.Unread",
    family: Family = "nnowiw",
    method: Method = "mle",
    solver: Annotated[str, Option(help="newton, lbfgs or adam.")] = "newton",
    reading: Reading = "endpoints",
    start: Annotated[str | None, Option(help="Fit locally from here, as eta=1,zeta=2, with no search.")] = None,
    bounds: Bounds = None,
    fixed: Fixed = None,
    seed: Seed = 0,
    group: Annotated[str | None, Option(help="A column of labels: one fit for each, with confidence limits.")] = None,
    of: Of = None,
    level: Annotated[float, Option(help="The confidence level, with --group or --of.")] = 0.95,
    causes: Annotated[
        str | None, Option(help="For competing risks: each component's recorded mode of failure, as Wear,Crack.")
    ] = None,
) -> Result:
    """Fit one family to lifetimes, or to each group of them."""
    from ..fitting.compare import RANKINGS

    how: Record = {"family": family, "method": method, "solver": solver, "reading": reading, "seed": seed}
    how |= {"start": parsing.values(start, "--start"), **parsing.limits(bounds, fixed)}
    quantities = parsing.quantities(of)
    if causes is not None:
        if group is not None:
            raise InputError("--causes does not go with --group. Fit each group's rows as a file of their own.")
        how["causes"] = parsing.items(causes)
    elif isinstance(data, console.Unread):
        return data.into(nw.fit_groups, group=group, of=quantities, level=level, **how)
    found = nw.fit(data, **how)  # type: ignore[arg-type]
    if not quantities:
        return found
    parts: dict[str, Result] = {"ranges": found.envelope(quantities)} if isinstance(found, nw.EnvelopeFit) else {}
    # A measure of fit has a range, but no confidence limits.
    limited = {name: x for name, x in quantities.items() if not parts or x in found.params or x not in RANKINGS}
    return Bundle({"fit": found, **({"quantities": found.confint(level, of=limited)} if limited else {}), **parts})


@command
def compare(
    data: "nw.Sample | console.Unread",
    families: Annotated[
        str | None, Option(help="Names, as weibull,gwp:lomax. By default the NNOWIW paper's seven and four plain ones.")
    ] = None,
    method: Method = "mle",
    rank_by: Annotated[
        str, Option(help="aic, aicc, bic, hqic, loglik, objective, ks, ks_p, cvm, ad, cvm_star or ad_star.")
    ] = "aic",
    reading: Reading = "endpoints",
    seed: Seed = 0,
    formula: Annotated[str | None, Option(help="Compare regressions on these terms, as 'age + sex'.")] = None,
    model: Model = "aft",
    parameter: Parameter = None,
) -> Result:
    """Fit several families, and rank them."""
    how: Record = {"method": method, "rank_by": rank_by, "reading": reading, "seed": seed}
    how["families"] = None if families is None else parsing.items(families)
    if isinstance(data, console.Unread):
        return data.into(
            nw.compare, formula=formula, model=model, parameters=parsing.pairs(parameter, "--parameter"), **how
        )
    if model != "aft":
        raise InputError("--model is for regressions. Give their terms with --formula.")
    return nw.compare(data, **how)


@command
def regress(
    data: console.Unread,
    formula: Annotated[str, Option(help="The terms, as 'age + sex' or 'Surv(time, status) ~ age + sex'.")] = "1",
    family: Family = "weibull",
    model: Model = "aft",
    parameter: Parameter = None,
    reading: Reading = "endpoints",
    bounds: Bounds = None,
    fixed: Fixed = None,
    profile: Annotated[bool, Option("--profile", help="Also give profile limits of the coefficients.")] = False,
    given: Annotated[str | None, Option(help="Covariates at which to predict, as temp=130,batch=B.")] = None,
    quantiles: Annotated[str, Option(help="Probabilities whose quantiles are predicted; 0.1 is B10 life.")] = "0.1,0.5",
    times: Annotated[str | None, Option(help="Times at which reliability is predicted.")] = None,
    level: Annotated[float, Option(help="The confidence level of the profile limits and the predictions.")] = 0.95,
    seed: Seed = 0,
    of: Of = None,
    start: Annotated[str | None, Option(help="Fit locally from here, as age=0.1, with no search.")] = None,
    robust: Annotated[
        bool, Option("--robust", help="Sandwich standard errors, with weights as sampling weights.")
    ] = False,
    cluster: Annotated[
        str | None, Option(help="A column whose equal labels mark dependent rows; implies --robust.")
    ] = None,
) -> Result:
    """Fit a family with covariates."""
    if times and given is None:
        raise InputError("--times needs the covariates at which to predict. Give them with --given.")
    quantities = parsing.quantities(of)
    at = {"quantile": parsing.numbers(quantiles, "--quantiles"), "sf": parsing.numbers(times, "--times")}
    row, parameters = parsing.pairs(parsing.items(given or ""), "--given"), parsing.pairs(parameter, "--parameter")
    how: Record = {"formula": formula, "family": family, "model": model, "reading": reading, "seed": seed}
    how |= {"start": parsing.values(start, "--start"), "robust": robust, "cluster": cluster}
    found = data.into(nw.regress, parameters=parameters, **how, **parsing.limits(bounds, fixed))
    more: dict[str, Result] = {"limits": found.confint(level, "profile")} if profile else {}
    more |= {name: found.band(name, x, level, given=row) for name, x in at.items() if x and given is not None}
    if quantities:
        more["quantities"] = found.confint(level, of=quantities, given=None if given is None else row)
    return Bundle({"regression": found, **more}) if more else found


def _following(data: "nw.Sample", censoring: str | None) -> "nw.Sample":
    return data if censoring is None else data.following(parsing.censoring(censoring))


@command
def confint(
    data: "nw.Sample",
    family: Family = "nnowiw",
    method: Method = "mle",
    reading: Reading = "endpoints",
    by: Annotated[str, Option(help="profile, wald, bootstrap, bootstrap_t or percentile.")] = "profile",
    level: Annotated[float, Option(help="The confidence level.")] = 0.95,
    quantiles: Annotated[str, Option(help="Probabilities whose quantiles get limits; 0.1 is B10 life.")] = "0.1,0.5",
    times: Annotated[str | None, Option(help="Times at which reliability and hazard get limits.")] = None,
    bounds: Bounds = None,
    fixed: Fixed = None,
    replications: Resamples = 999,
    seed: Seed = 0,
    of: Of = None,
    censoring: Followed = None,
) -> Result:
    """Give confidence limits for parameters, quantiles, reliability, hazard, and any other quantity."""
    data = _following(data, censoring)
    quantities = parsing.quantities(of)
    at = dict.fromkeys(("quantile", "sf", "hazard"), parsing.numbers(times, "--times"))
    at["quantile"] = parsing.numbers(quantiles, "--quantiles")
    found = nw.fit(data, family, method, reading=reading, seed=seed, **parsing.limits(bounds, fixed))
    how: Record = {"level": level, "method": by, "replications": replications, "seed": seed}
    parts: dict[str, Result] = {"quantities": found.confint(of=quantities, **how)} if quantities else {}
    bands = {name: found.band(name, x, **how) for name, x in at.items() if x}
    return Bundle({"parameters": found.confint(**how), **bands, **parts})


command(posterior.posterior)


@command
def test_fit(
    data: "nw.Sample",
    family: Family = "nnowiw",
    method: Method = "mle",
    reading: Reading = "endpoints",
    fixed: Fixed = None,
    replications: Resamples = 999,
    seed: Seed = 0,
    censoring: Followed = None,
) -> Result:
    """Test a fit, with parametric-bootstrap p-values."""
    data = _following(data, censoring)
    found = nw.fit(data, family, method, reading=reading, fixed=parsing.values(fixed, "--fixed"), seed=seed)
    return found.test_fit(replications, seed)


@command
def lr_test(
    data: "nw.Sample",
    null: Annotated[str | None, Option(help="The smaller family; by default the same one, with --fixed.")] = None,
    family: Family = "nnowiw",
    fixed: Annotated[str | None, Option(help="Parameters that the null holds, as zeta=1.")] = None,
    reading: Reading = "endpoints",
    replications: Resamples = 0,
    seed: Seed = 0,
    censoring: Followed = None,
) -> Result:
    """Test a family against a larger one that contains it."""
    data = _following(data, censoring)
    if null is None and fixed is None:
        raise InputError("Say what to test: a smaller family with --null, or held parameters with --fixed.")
    smaller = nw.fit(data, null or family, reading=reading, fixed=parsing.values(fixed, "--fixed"), seed=seed)
    return nw.likelihood_ratio(smaller, nw.fit(data, family, reading=reading, seed=seed), replications, seed)


@command
def influence(
    data: "nw.Sample", family: Family = "nnowiw", method: Method = "mle", reading: Reading = "endpoints"
) -> Result:
    """Show how much each observation matters to a fit."""
    return nw.fit(data, family, method, reading=reading).influence()


command(study.simulate)


@command
def describe(data: "nw.Sample") -> Result:
    """Show descriptive statistics."""
    return nw.describe(data)


@command
def properties(
    params: Annotated[str, Option(help="The parameters, as eta=2.3:2.8,zeta=1.1,k=1.5,n=1.8.")],
    family: Family = "nnowiw",
    probabilities: Annotated[str, Option(help="Those of the quantiles.")] = "0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9",
    order: Annotated[float, Option(help="That of the entropies other than Shannon's.")] = 2.0,
) -> Result:
    """Show a distribution's quantiles, moments and entropies."""
    found = nw.Distribution(family, **(parsing.values(params, "--params") or {}))
    return found.properties(parsing.numbers(probabilities, "--probabilities"), order)


@command
def fit_joint(
    table: Callable[[list[str]], "list[nw.Sample]"],
    families: Annotated[str, Option(help="One family for each column, as gwppa,weibull.")],
    copula: Annotated[str, Option(help="fgm, mfgm2, mfgm3, renyi, amh or clayton.")] = "clayton",
    columns: Annotated[str, Option(help="The columns, by name or number; by default all that hold numbers.")] = "",
    bounds: Bounds = None,
    fixed: Fixed = None,
    seed: Seed = 0,
) -> Result:
    """Fit dependent lifetimes: a family for each column, and a copula."""
    limits = parsing.limits(bounds, fixed)
    return nw.fit_joint(table(parsing.items(columns)), parsing.items(families), copula, seed=seed, **limits)


command(paper.paper)


@command
def families() -> Result:
    """List the models, baselines and generators."""
    from ..families.listing import listing

    return listing()
