"""Data that have no estimate: why, and what would give one."""

from collections.abc import Callable, Sequence

import numpy as np

from ..data.arrays import refuse
from ..data.sample import Sample
from ..diagnosis.findings import listed
from ..errors import InputError, advised
from ..families import pointwise
from ..families.domain import namespace
from ..models.family import FamilyModel
from ..numerics.types import Bools, Floats
from ..optimisation.problem import Problem
from ..optimisation.search import Start, no_estimate, solve_each
from ..optimisation.solution import Solution

_ROUNDING = 1e-13


def _refusal(problem: Problem[FamilyModel], sample: Sample, what: str) -> InputError:
    left, right = sample.left[sample.weights > 0], sample.right[sample.weights > 0]
    scaling, names = problem.model.space.scaling, problem.space.parameters
    shapes = [name for name in names if name not in problem.fixed and not (scaling and name == names[scaling.scale])]
    held = f"fix {listed(shapes)}" if scaling and shapes else "fix all but one parameter"
    if np.isinf(right).all():
        why = "no unit has failed, so the likelihood keeps rising as lifetimes grow longer"
        needs = (
            "one failure"
            if problem.free_count == 1
            else f"a failure that another unit outlived; or one failure, if you {held}"
        )
    elif not left.any():
        why = "every unit is left-censored, so the likelihood keeps rising as lifetimes shrink"
        needs = (
            "one exact lifetime" if problem.free_count == 1 else f"two distinct exact lifetimes; or one, if you {held}"
        )
    elif sample.kind == "exact":
        why = f"all {sample.n:g} {what} equal {left[0]:g}, so the fit keeps improving as it narrows to that point"
        needs = f"two distinct values, unless you {held}"
    else:
        why = f"one lifetime, {right.min():g}, agrees with every unit, so the fit keeps improving as it narrows to it"
        needs = f"a failure that another unit is known to have outlived, unless you {held}"
    return InputError(f"No finite estimate exists: {why}. It takes {needs}.")


def check_estimable(problem: Problem[FamilyModel], samples: Sequence[Sample], hopeless: Bools | None = None) -> None:
    """Refuse the samples that are `hopeless`; by default those that are so whatever a search might find."""
    problem.check_size(max(samples[0].n, int(np.count_nonzero(samples[0].weights))))
    if hopeless is None:
        hopeless = problem.model.degenerate(problem.free) & (not problem.limited)
    for side in np.flatnonzero(hopeless).tolist():
        raise _refusal(
            problem, samples[side], ("lower bounds", "upper bounds")[side] if len(samples) == 2 else "values"
        )


def incurable(problem: Problem[FamilyModel]) -> Bools:
    """(samples,): where a cured fraction is free, though every unit has failed."""
    formula, batch = problem.model.space, problem.model.batch
    free = [formula.parameters[i] for (i,) in (formula.compound.places("cure") if formula.compound else ())]
    if not (formula.ceiling and set(free) - set(problem.fixed)):
        return np.zeros(len(batch), bool)
    return np.ones(len(batch), bool) if batch.high is None else namespace(batch.high).all(batch.high < np.inf, -1)


def check_curable(problem: Problem[FamilyModel]) -> None:
    """Refuse a free cured fraction for data in which every unit has failed."""
    if incurable(problem).all():
        formula = problem.model.space
        why = "only units that have not failed can show a cured fraction, and here all have"
        advice = "Give the censored units too, or fit the family without 'cure:'."
        raise InputError(advised(f"{formula.name} needs right-censored data: {why}.", advice))


def outside_support(problem: Problem[FamilyModel], samples: Sequence[Floats]) -> tuple[Bools, Floats]:
    """Which lifetimes, given by their bounds (samples, rows), no parameters can reach; and the ends (2, samples)."""
    formula, (left, right) = problem.model.space, samples
    values = [np.broadcast_to(problem.fixed.get(name, np.nan), len(left)) for name in formula.parameters]
    low, high = ends = pointwise.evaluate(pointwise.log_ends, formula, values)[..., None]
    high = np.where(np.isinf(right) & bool(formula.ceiling), np.inf, high)
    with np.errstate(divide="ignore", invalid="ignore"):
        below, above = np.log(right) - low, high - np.log(left)
    gap = np.fmin(below, above)
    outside, on_end = gap < np.where(left == right, -_ROUNDING, _ROUNDING), np.abs(gap) < _ROUNDING
    if np.any(on_end & ~outside):  # An exact value may lie on an end if the density there is finite.
        usual = [
            np.where(np.isnan(v), d.constrain(0.3 + 0.1 * i), v)[:, None]
            for i, (v, d) in enumerate(zip(values, formula.domains.values(), strict=True))
        ]
        outside |= on_end & np.isinf(
            pointwise.evaluate(pointwise.log_density, formula, usual, np.where(below < above, low, high))
        )
    return outside, np.exp(ends[..., 0])


def check_support(
    problem: Problem[FamilyModel], left: Floats, right: Floats, place: Callable[[int], str], used: Bools | bool = True
) -> None:
    """Refuse the first lifetime that lies outside the support. `place` names one by its flat index."""
    if problem.model.space.support is None:
        return
    outside, ends = outside_support(problem, (left, right))

    def why(i: int) -> str:
        low, high = ends[:, i // left.shape[1]]
        a, b = left.flat[i], right.flat[i]
        value = f"{a:g}" if a == b else f"above {a:g}" if np.isinf(b) else f"between {a:g} and {b:g}"
        span = " and ".join(f"{word} {x:g}" for word, x in (("above", low), ("below", high)) if 0 < x < np.inf)
        return (
            f"is {value}, outside the support of {problem.space.name}, whose lifetimes lie {span}. Correct or rescale "
            "the data, or use a family that reaches them."
        )

    refuse(outside & used, place, why)


def check_fittable(problem: Problem[FamilyModel], samples: Sequence[Sample]) -> None:
    """Refuse what no search could fit. `samples` is one sample, or the two bounds of one."""
    check_estimable(problem, samples)
    check_curable(problem)
    left, right = (np.array([getattr(sample, end) for sample in samples]) for end in ("left", "right"))
    check_support(problem, left, right, lambda i: f"Value {i % left.shape[1] + 1} of the data", samples[0].weights > 0)
    _ = problem.criterion  # The estimator must apply to the data.


def unsupported(problem: Problem[FamilyModel]) -> Bools:
    """(samples,): those of a batch that have a lifetime outside the support."""
    batch = problem.model.batch
    if not problem.model.space.support:
        return np.zeros(len(batch), bool)
    bounds = [np.exp(y + batch.centre[:, None]) for y in (batch.low, batch.low if batch.high is None else batch.high)]
    return np.logical_or.reduce(outside_support(problem, bounds)[0], -1)


def would_refuse(problem: Problem[FamilyModel]) -> Bools:
    """(samples,): those of a batch that are too small, have no cured units to show, or lie outside the support."""
    batch = problem.model.batch
    units = np.maximum(batch.units, batch.rows_used)
    return ((units < problem.free_count) & (not problem.bounds)) | incurable(problem) | unsupported(problem)


def solved(
    problem: Problem[FamilyModel], samples: Sequence[Sample], start: Start, also: Floats | None = None
) -> list[Solution[FamilyModel]]:
    """Each sample's solution. Whether bounds or fixed values make up for what the data lack, only the search shows."""
    check_fittable(problem, samples)
    solutions = solve_each(problem, start, also)
    check_estimable(problem, samples, np.concatenate([no_estimate(own.problem, own.best) for own in solutions]))
    return solutions
