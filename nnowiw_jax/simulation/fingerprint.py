"""What a checkpoint records of a user's code, which a study's settings only name."""

from collections.abc import Callable

import numpy as np

from ..families import pointwise
from ..families.formula import Formula
from ..files import jsonable
from ..numerics.types import Floats
from ..results import Record
from .digests import Digest, digest_of
from .plan import Plan

ANALYSIS = "the function analysis"
_FURTHEST, _BESIDE, _LEVELS = 30, np.array([[0.0], [0.1]]), np.array([-3.0, 0.0, 3.0])
"""A formula is known by its quantiles at these logits, at some coordinates within the first and so far beside them."""
_REPLICATIONS, _UNITS = 4, 25
"""A function that draws covariates is known by so many units of so many replications, beside its code."""


def _quantiles(family: Formula, theta: Floats) -> Floats:
    values = family.constrain(list(np.clip(theta, -_FURTHEST, _FURTHEST)[..., None, None] + _BESIDE))
    return pointwise.evaluate(pointwise.log_quantile, family, values, _LEVELS).ravel()


def _probes(plan: Plan) -> dict[str, Floats]:
    """Values of the user's code, by what it is."""
    found = {
        f"the formula of {own.formula.name}": _quantiles(own.formula, np.linspace(0, 1, len(own.formula.domains)))
        for own in plan.fitted
        if not own.true and own.formula.identity is None
    }
    for own in plan.fitted:
        if own.prior and (probe := own.prior.probe()) is not None:
            found[f"the prior for {own.formula.name}"] = probe
    for place, name in enumerate(plan.quantities):
        found[f"the quantity {name!r}"] = np.concatenate([own.natural[:, place] for own in plan.true_values])
    if (covariates := plan.population.covariates) and covariates.function:
        drawn = covariates.drawn(plan.options.seed, min(plan.sizes), np.arange(_REPLICATIONS))
        found["the function covariates"] = np.ravel([x[:, :_UNITS] for x in drawn.values()])
    return found


def _functions(plan: Plan) -> dict[str, Callable[..., object]]:
    found: dict[str, object] = {f"the quantity {name!r}": spec for name, spec in plan.quantities.items()}
    found["the function covariates"] = plan.population.covariates and plan.population.covariates.function
    return {what: x for what, x in (found | {ANALYSIS: plan.analysis}).items() if callable(x)}


def fingerprint_of(plan: Plan) -> Record:
    """The keys of a checkpoint's header that change if the user's code does."""
    family, truths = plan.population.formula, np.concatenate([scenario.truth for scenario in plan.scenarios])
    found = {
        "fingerprint": _quantiles(family, np.array(family.unconstrain(list(truths.T[: len(family.domains)])))),
        "probes": _probes(plan),
        "functions": {what: digest_of(function) for what, function in _functions(plan).items()},
    }
    return jsonable(found)


def analysis_writes(plan: Plan, header: Record) -> bool:
    """Whether running the analysis has changed the data that it reads, as a count of its calls does."""
    return plan.analysis is not None and digest_of(plan.analysis).data != _digests(header, ANALYSIS).data


def _same(first: list[float | None], second: list[float | None]) -> bool:
    a, b = np.array(first, float), np.array(second, float)
    return a.shape == b.shape and bool(np.allclose(a, b, rtol=1e-8, atol=0, equal_nan=True))


def _digests(header: Record, what: str) -> Digest:
    return Digest(*header["functions"][what])


def edited(theirs: Record, mine: Record) -> list[str]:
    """What has certainly changed between two headers with the same settings."""
    prints = [np.array(header["fingerprint"], float) for header in (theirs, mine)]
    same = np.allclose(prints[0], prints[1], rtol=1e-8, atol=1e-8, equal_nan=True)
    found = [] if same else [f"the formula of {mine['settings']['family']}"]
    found += [what for what, x in theirs.get("probes", {}).items() if not _same(x, mine["probes"].get(what, []))]
    for what in mine["functions"]:
        old, new = _digests(theirs, what), _digests(mine, what)
        found += [what] if old.python == new.python and old.code != new.code else []
        if what == ANALYSIS and old.python == new.python and old.data != new.data and not theirs["analysis_writes"]:
            found.append(what)
    return list(dict.fromkeys(found))


def analysis_in_doubt(theirs: Record, mine: Record) -> bool:
    """Whether only running it again can show that an analysis is the same."""
    return ANALYSIS in mine["functions"] and _digests(theirs, ANALYSIS) != _digests(mine, ANALYSIS)
