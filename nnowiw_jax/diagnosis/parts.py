"""What there is to say of a family's parts: components that are not needed, ends of the support, a user's formula."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from ..data.sample import Sample
from ..errors import Shortfall, advised
from ..families import accuracy, pointwise
from ..families.derived import compound
from ..families.derived.composition import composed
from ..families.formula import Formula
from ..models import terms
from ..models.chart import EDGE
from ..models.compound.chart import Place
from ..models.estimators import mle
from ..models.family import FamilyModel
from ..optimisation.problem import Problem
from ..optimisation.search import solve
from ..optimisation.solution import Finding, Solution
from ..optimisation.status import FAR
from .findings import Edge, Said, Simpler, listed

_NEAR = 1e-5
"""An end within this share of the data's spread from the nearest value lies on it."""
_SHARED = 1e-4
"""An error of so much in one unit's likelihood changes no figure."""


class AtEnd(NamedTuple):
    """A parameter that puts an end of the support on the data's extreme value."""

    name: str
    side: int
    value: float

    @property
    def note(self) -> str:
        end, extreme = (("begins", "smallest"), ("ends", "largest"))[self.side]
        return (
            f"The best fit is where the support, which {self.name} sets, {end} at the {extreme} value, "
            f"{self.value:.6g}. That is the estimate, but the optimum is not regular, so there are no standard errors."
        )


class Threshold(NamedTuple):
    """Parameters that set an end of the support."""

    names: list[str]

    @property
    def note(self) -> str:
        return advised(
            f"The support depends on {listed(self.names)}, and the estimate of a threshold is not regular: its "
            "standard error and Wald limits can mislead.",
            "Prefer the profile or the bootstrap.",
        )


class Unneeded(NamedTuple):
    """A part without which the family fits as well (a `loss` of 0), or has the lower AIC, or at least the lower BIC."""

    part: str
    family: str
    loss: float
    by_aic: bool

    @property
    def note(self) -> str:
        if not self.loss:
            return f"{self.part} is not needed: without it, {self.family} fits as well."
        verdict, which = ("is not needed", "AIC") if self.by_aic else ("may not be needed", "BIC, though not AIC")
        return (
            f"{self.part} {verdict}: {self.family} has the lower {which}, with a log-likelihood {self.loss:.3g} less."
        )


class Inexact(NamedTuple):
    """A user's formula has lost digits at some of the data."""

    at: float

    @property
    def note(self) -> str:
        return Shortfall.of(
            f"At these estimates the formula's cdf and density disagree near {self.at:.6g}, so the fit may be inexact. "
            "A difference in it may cancel there, or a density may not integrate to 1."
        )


def thresholds(model: FamilyModel, fixed: Collection[str]) -> list[str]:
    """The free parameters that set an end of the support, or of a component's."""
    formula, chart = model.space, model.chart(())
    places = set(chart.support_ends)
    places.update(i for (i,) in (formula.compound.places("shifted") if formula.compound else ()))
    return [name for i, name in enumerate(formula.parameters) if i in places and name not in fixed]


def _without_one(formula: Formula) -> Iterator[tuple[str, Formula]]:
    """Each part that could be left out, and the family that would remain."""
    if formula.compound and formula.parts:
        yield from ((part, composed(formula.parts[0], rest)) for part, rest in _without_one(formula.parts[1]))
    elif formula.compound:
        kind, components = formula.compound.kind, formula.compound.components
        for i, component in reversed(list(enumerate(components))):
            others = components[:i] + components[i + 1 :]
            if not others:
                yield {"cure": "The cured fraction", "shifted": "The shift"}[kind], component
            else:
                part = f"One {component.name} component" if component in others else f"Component {i + 1}"
                yield part, others[0] if len(others) == 1 else compound.KINDS[kind](*others)
            for part, rest in _without_one(component):
                yield part, compound.KINDS[kind](*components[:i], rest, *components[i + 1 :])


def _unneeded(solution: Solution[FamilyModel], sample: Sample) -> Iterator[Unneeded]:
    problem, found = solution.problem, list[tuple[float, Unneeded]]()
    units = float(np.sum(sample.weights * np.isfinite(sample.right)))  # Under censoring, BIC counts the failures.
    for formula, part in {formula: part for part, formula in _without_one(problem.model.space)}.items():
        other = solve(Problem(formula, problem.estimator, model=FamilyModel.of(formula, [sample])), {})
        loss = float(other.best.minimum.value[0] - solution.best.minimum.value[0])
        saved = problem.free_count - len(formula.domains)
        allowed = saved * max(math.log(max(units, 1.0)) / 2, 1.0)
        if other.status != "failed" and loss < (allowed if problem.estimator is mle else 0.01):
            found.append((loss - allowed, Unneeded(part, formula.name, loss if loss > 0.01 else 0.0, loss < saved)))
    yield from (finding for _, finding in sorted(found)[:1])


def _at_ends(solution: Solution[FamilyModel]) -> Iterator[AtEnd]:
    problem, model = solution.problem, solution.problem.model
    if problem.chart.support_ends and np.isnan(solution.best.spike[0]):
        place, u = Place(*problem.frame[:, 0]), solution.best.minimum.x[0]
        for i, side in problem.chart.support_ends.items():
            if abs(place.end(side, u[i]) - (extreme := model.extremes[side, 0])) < _NEAR * min(place.spread, 1.0):
                yield AtEnd(model.space.parameters[i], side, float(np.exp(extreme + place.centre)))


def _inexact(solution: Solution[FamilyModel]) -> Iterator[Inexact]:
    batch = solution.problem.model.batch
    y = np.unique(batch.typical[0])
    y = y[np.unique(np.linspace(0, len(y) - 1, 24).round().astype(int))]
    if (error := accuracy.errors(solution.problem.model.space, list(solution.values[0]), y)[1]).max() > 1e-3:
        yield Inexact(float(np.exp(y[error.argmax()] + batch.centre[0])))


def _unshared(solution: Solution[FamilyModel], count: int) -> Iterator[Said]:
    """A note if the chances of the causes within some interval, which are integrals, do not add up to 1."""
    formula, each = solution.problem.model.space, [terms.OfCause(cause, between=True) for cause in range(count)]
    for table in (table for table in solution.problem.criterion.tables if table.term in each):
        logs = [pointwise.evaluate(term, formula, solution.values[0], *table.columns[1:]) for term in each]
        if np.abs(np.nansum(np.exp(np.negative(logs)), 0) - 1).max() > _SHARED:
            yield Said("One cause is so much sharper than another that the fit to the intervals may be inexact.")
            return


def with_parts(solution: Solution[FamilyModel], sample: Sample) -> Solution[FamilyModel]:
    """A diagnosed fit, with the findings on its parts."""
    problem, findings = solution.problem, list[Finding](solution.findings)
    if solution.status == "failed":
        return solution
    if ends := list(_at_ends(solution)):
        names = {end.name for end in ends}
        for i, edge in enumerate(findings):
            if isinstance(edge, Edge):  # What only follows the end is not running off.
                far = dict(zip(problem.space.parameters, np.abs(solution.best.extent[0]) > FAR / EDGE, strict=True))
                findings[i] = edge._replace(
                    heading={k: to for k, to in edge.heading.items() if k not in names and far[k]}
                )
        findings = [*ends, *(x for x in findings if not (isinstance(x, Edge) and not x.heading))]
    elif solution.status == "converged" and (irregular := thresholds(problem.model, problem.fixed)):
        findings.append(Threshold(irregular))
    made_of = problem.model.space.compound
    if made_of and not made_of.labelled and not problem.limited and np.isnan(solution.best.spike[0]):
        for unneeded in _unneeded(solution, sample):
            findings = [
                *(x for x in findings if not (isinstance(x, Simpler) and x.family == unneeded.family)),
                unneeded,
            ]
    if problem.space.identity is None and solution.status == "converged":
        findings += _inexact(solution)
    if made_of and made_of.labelled:
        findings += _unshared(solution, len(made_of.components))
    return solution.having(findings)
