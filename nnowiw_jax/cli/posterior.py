"""`nnowiw posterior`."""

import warnings
from typing import Annotated

from typer import Option

import nnowiw_jax as nw

from ..errors import AccuracyWarning
from ..results import Bundle, Result
from . import parsing, plugins
from .options import Bounds, Family, Fixed, Prior, Seed


def posterior(
    data: "nw.Sample",
    family: Family = "nnowiw",
    prior: Prior = None,
    reading: Annotated[str, Option(help="How to read interval data: endpoints or censored.")] = "endpoints",
    loss: Annotated[
        list[str] | None, Option(help="Also estimate under absolute, 'linex(0.5)' or 'entropy(0.5)' loss; repeat it.")
    ] = None,
    of: Annotated[
        list[str] | None, Option(help="A quantity to estimate, as mean, 'sf(365)' or 'B10=quantile(0.1)'; repeat it.")
    ] = None,
    level: Annotated[float | None, Option(help="The probability of the intervals.", show_default="0.95")] = None,
    by: Annotated[str | None, Option(help="The kind of interval: hpd or equal.", show_default="hpd")] = None,
    times: Annotated[str | None, Option(help="Times at which reliability and hazard get limits.")] = None,
    bounds: Bounds = None,
    fixed: Fixed = None,
    accuracy: Annotated[float, Option(help="The most Monte Carlo error of a mean, in standard deviations.")] = 0.02,
    seed: Seed = 0,
    *,
    functions: plugins.Functions,
) -> Result:
    """Give Bayes estimates, credible intervals and the evidence, under your prior."""
    quantities, at = parsing.quantities(of), parsing.numbers(times, "--times")
    given, limited = plugins.with_function(parsing.prior(prior), functions), parsing.limits(bounds, fixed)
    found = nw.posterior(data, family, given, reading, accuracy=accuracy, seed=seed, **limited)
    how, parts = (0.95 if level is None else level, by or "hpd"), dict[str, Result]()
    if level is not None or by:
        parts["limits"] = found.interval(*how)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # The notes say the same.
        for own in parsing.calls(loss):
            parts[own] = found.estimate(own)
        if quantities:
            parts |= {
                "quantities": found.estimate(of=quantities),
                "quantities_limits": found.interval(*how, quantities),
            }
            parts |= {f"quantities_{own}": found.estimate(own, quantities) for own in parsing.calls(loss)}
    parts |= {name: found.band(name, at, *how) for name in ("sf", "hazard") if at}
    return Bundle({"posterior": found, **parts}) if parts else found
