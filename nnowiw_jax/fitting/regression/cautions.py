"""What a regression's model means, where that may not be what its user meant."""

from collections.abc import Collection, Iterator

import numpy as np

from ...data.covariates.coding import Covariates
from ...data.covariates.columns import is_factor
from ...diagnosis.data import fractional_weights, unused_causes
from ...diagnosis.findings import Said
from ...diagnosis.parts import Threshold, thresholds
from ...errors import advised
from ...families.derived.effects import absorption
from ...families.formula import Formula
from ...models.regression.chart import Link
from ...models.regression.model import RegressionModel
from ...numerics.types import Ints
from ...optimisation.problem import Problem
from ...optimisation.solution import Finding
from .prepared import Prepared

NO_RATIO = (
    "With robust errors the likelihood ratio does not have its chi-squared distribution, so this result, which rests "
    "on it, takes the rows as independent and the weights as counts."
)
_FEW_CLUSTERS = 20
"""With fewer, the sandwich is known to be too small (Cameron and Miller, Journal of Human Resources 50, 2015)."""
_FEW_IN_LEVEL = 4
"""A level that k clusters have gets (k - 1)/k of its variance: none from one, and two thirds from three."""


def on_the_cured(family: Formula, model: str, targets: Collection[int]) -> list[str]:
    """A note, if the model's own predictor changes the share of units that never fail."""
    if model == "aft" or 0 not in targets or family.ceiling is None:
        return []
    names = [family.parameters[i] for (i,) in (family.compound.places("cure") if family.compound else ())] or ["cured"]
    level = f"{names[0]}^exp(η)" if model == "ph" else f"1/(1 + exp(η)·(1/{names[0]} - 1))"
    where = f", at {level}" if family.compound and family.compound.kind == "cure" and not family.parts else ""
    statement = (
        f"Under {model} the terms act on the whole population, the cured too. So {names[0]} is the cured share only "
        f"where every term is 0, and each row's survival levels off at a share of its own{where}."
    )
    advice = (
        "That share is predict(rows).sf(inf). For the usual mixture cure model, use model='aft', and give the share "
        f"terms of its own with parameters={{'{names[0]}': …}}."
    )
    return [advised(statement, advice)]


def on_the_intercept(link: Link, fixed: Collection[str]) -> list[str]:
    """A note, if the family cannot take up a constant in the model's own predictor."""
    intercept = absorption(link.model, link.family)
    if 0 not in link.targets or (intercept and not set(fixed) & set(intercept.parameters(link.family))):
        return []
    free = "" if intercept is None else "free "
    return [
        f"No {free}parameter of {link.family.name} acts as this {link.model} model's intercept, so the fit depends "
        "on where the terms are 0. Centre the covariates, and choose the reference levels, with that in mind."
    ]


def _rare_levels(covariates: Covariates, clusters: Ints) -> Iterator[tuple[str, object]]:
    """For each factor or indicator, a level that few clusters have. Its scores sum to 0, so they show no spread."""
    for name, x in covariates.items():
        levels, codes = (x.categories, x.codes) if is_factor(x) else np.unique(x, return_inverse=True)
        if is_factor(x) or len(levels) == 2:
            counts = np.bincount(np.unique(clusters * len(levels) + codes) % len(levels))
            for i in np.flatnonzero((counts > 0) & (counts < _FEW_IN_LEVEL))[:1]:
                yield name, levels[i]


def _on_dependence(prepared: Prepared, free_count: int) -> Iterator[str]:
    """What the standard errors suppose of the rows, where the table says otherwise."""
    rows, weights = prepared.rows, prepared.rows.sample.weights
    if prepared.clusters is not None:
        count, kind = prepared.clusters.max() + 1, "rows" if prepared.cluster is None else "clusters"
        if count <= free_count:
            yield f"Robust errors need more {kind} than parameters. With {count} for {free_count}, they mean nothing."
        elif count < _FEW_CLUSTERS:
            yield f"With only {count} {kind}, robust errors tend to be too small."
        for name, level in _rare_levels(prepared.rows.covariates, prepared.clusters):
            yield (
                f"Fewer than {_FEW_IN_LEVEL} {kind} have {name} = {level}, so the robust errors and p-values of its "
                "terms can be far too small."
            )
        if prepared.cluster is None and weights.max() > 1 and not np.any(weights % 1):
            yield advised(
                "Each row is taken as one unit, and its weight as a sampling weight.",
                "If the weights count units, these errors are wrong: repeat each row that many times.",
            )
    for name in rows.repeated if prepared.cluster is None else ():
        yield advised(
            f"Some rows share their {name}, but each is taken as an independent unit.",
            f"For errors that allow for that, give cluster={name!r}.",
        )


def remarks(prepared: Prepared, problem: Problem[RegressionModel]) -> Iterator[Finding]:
    """Those that do not depend on the estimates."""
    model, link = problem.model, problem.model.link
    if irregular := thresholds(model.base, problem.fixed):
        yield Threshold(irregular)
    yield from map(Said, on_the_cured(link.family, link.model, link.targets))
    yield from map(Said, on_the_intercept(link, problem.fixed))
    if not prepared.robust:
        yield from fractional_weights(prepared.rows.sample, "give robust=True")
    advice = "For the effects on one cause, fit a plain family with that cause alone as the failure."
    yield from unused_causes(link.family, prepared.rows.sample, advice)
    yield from map(Said, _on_dependence(prepared, problem.free_count))
