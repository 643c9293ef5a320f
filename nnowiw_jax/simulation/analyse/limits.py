"""The quantities and the intervals of one family's fits, and where each interval lies beside the truth."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...fitting.many.solved import with_spikes_marked
from ...inference.limits import methods
from ...inference.limits.finding import Found, found_for, on_users_scale
from ...inference.limits.solutions import Part, Solutions
from ...inference.quantities.asking import Subjects, asked_of, parameter, points_of
from ...inference.quantities.measures import Asked
from ...inference.quantities.quantity import PARAMETER
from ...models.model import Model
from ...numerics.types import Floats
from ...optimisation.solution import Solution
from ...optimisation.status import FAILED
from ..plan import Chunk, Plan
from ..plan.questions import Fitted, TrueValues
from .arrays import COVERS, MISSING, Arrays, places_beside


def _covered(solution: Solution[Model], truth: Floats, z: float) -> NDArray[np.int8]:
    """(samples, p): 1 where a parameter's Wald limits hold the truth, 0 where they do not, and -1 if it has none."""
    space, free = solution.problem.space, solution.problem.free
    kinds = list(methods.kinds_of([parameter(i) for i in range(len(free))]))
    lower, upper = np.moveaxis(methods.wald(solution, kinds, solution.best.user, z), -1, 0)
    true = np.transpose(space.unconstrain(truth.T))
    return np.where(np.isnan(lower) | ~free, -1, (lower <= true) & (true <= upper)).astype(np.int8)


def _places(asked: Sequence[Asked], natural: Floats, own: Floats, truth: TrueValues) -> NDArray[np.int8]:
    """(samples, count): where the limits lie. They are given on the user's scale, and on their own in either order."""
    is_parameter = np.array([each.quantity == PARAMETER for each in asked])
    sign = np.array([1.0 if each.rising else -1.0 for each in asked])
    limits = np.where(is_parameter[:, None], natural, own * sign[:, None])
    true = np.where(is_parameter, truth.natural, truth.own * sign)
    return places_beside(limits, true)


def _quantities(solution: Solution[Model], asked: Sequence[Asked], truth: TrueValues, z: float) -> Arrays:
    """Their estimates, and the coverage of their Wald limits as `_covered` gives it."""
    estimate = methods.estimates(solution, asked)
    own = methods.wald(solution, list(methods.kinds_of(asked)), estimate, z)
    natural = on_users_scale(solution, asked, np.concatenate([estimate[..., None], own], -1))
    natural[solution.best.status == FAILED] = np.nan
    places = _places(asked, natural[..., 1:], own, truth)
    covered = np.where(places == MISSING, -1, places == COVERS).astype(np.int8)
    return {"quantities": natural[..., 0], "quantities_covered": covered}


def _kept(name: str, found: Found, asked: Sequence[Asked], truth: TrueValues) -> Arrays:
    return {
        f"{name}.limits": found.limits,
        f"{name}.place": _places(asked, found.limits, found.own.limits, truth),
        f"{name}.open": found.open.any(-1),
        f"{name}.extrapolated": found.own.extrapolated.any(-1),
        f"{name}.better": found.own.better.any((1, 2)),
        f"{name}.failed": found.failed.astype(np.int32),
    }


def measured(plan: Plan, chunk: Chunk, fitted: Fitted, method: str, solution: Solution[Model]) -> Arrays:
    """A row for each sample. The intervals are those of the free parameters, and then of the quantities."""
    count, space = chunk.end - chunk.begin, solution.problem.space
    request = plan.request._replace(methods=plan.intervals_of(method))
    truth = np.repeat(plan.scenarios[chunk.scenario].truth, count, 0)
    values = TrueValues._make(np.repeat(x, count, 0) for x in plan.true_values[chunk.scenario])
    found, asked = {"covered": _covered(solution, truth, request.z)} if fitted.true else {}, []
    if plan.quantities:
        asked = list(asked_of(plan.quantities, solution.problem.model, points_of(solution), Subjects()).values())
        found |= _quantities(solution, asked, values, request.z)
    places = [space.parameters.index(name) for name in fitted.free_parameters]
    if request.methods and (asked := [*map(parameter, places), *asked]):
        values = TrueValues._make(np.hstack([truth[:, places], x]) for x in values)
        # As in the draws, a replication's resamples are the same at each endpoint, and for each family and method.
        numbers = np.resize(np.arange(chunk.begin, chunk.end), len(solution))
        request = request._replace(owners=np.stack([np.full(len(numbers), chunk.size), numbers], -1))
        solutions = Solutions(space, [Part(np.arange(len(solution)), with_spikes_marked(solution))], (len(solution),))
        for name, own in zip(
            request.methods, found_for(solutions, lambda _: asked, len(asked), request)[0], strict=True
        ):
            found |= _kept(name, own, asked, values)
    return found
