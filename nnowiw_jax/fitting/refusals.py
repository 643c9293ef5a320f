"""Data that have no estimate: why, and what would give one."""

from collections.abc import Sequence

import numpy as np

from ..data.sample import Sample
from ..diagnosis.findings import listed
from ..errors import InputError
from ..models.family import FamilyModel
from ..numerics.types import Bools
from ..optimisation.problem import Problem
from ..optimisation.search import Start, no_estimate, solve_each
from ..optimisation.solution import Solution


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
        hopeless = problem.model.degenerate(problem.free_count) & (not problem.limited)
    for side in np.flatnonzero(hopeless).tolist():
        raise _refusal(
            problem, samples[side], ("lower bounds", "upper bounds")[side] if len(samples) == 2 else "values"
        )


def solved(problem: Problem[FamilyModel], samples: Sequence[Sample], start: Start) -> list[Solution[FamilyModel]]:
    """Each sample's solution. Whether bounds or fixed values make up for what the data lack, only the search shows."""
    check_estimable(problem, samples)
    solutions = solve_each(problem, start)
    check_estimable(problem, samples, np.concatenate([no_estimate(own.problem, own.best) for own in solutions]))
    return solutions
