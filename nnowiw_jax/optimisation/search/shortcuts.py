"""Quick answers for a batch whose bounds or fixed values would need the slow search.

A limit on a scale or a power takes away the coordinates in which every start fits the data, and the search must then
screen hundreds of points. Each shortcut says which of its answers can be trusted, and the others get that search.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...models.family import FamilyModel
from ...models.family_chart import FamilyChart
from ...models.model import Model
from ...numerics.types import Bools
from .. import starts
from ..descent import Ends, descend, judge, local_fits
from ..problem import Problem
from ..solution import SAME_MAXIMUM, SAME_SUPREMUM
from ..status import BOUNDARY, CONVERGED, on_limit

_STEPS = 40
"""A regular fit needs fewer. One that takes more is left to the search."""
_AMONG_DATA = 1.0
"""A distribution lies among the data if its middle is within so many of their spreads, and its log spread too."""


class Answers(NamedTuple):
    """Each sample's answer, and its best few ends."""

    best: Ends
    leading: Ends


Search = Callable[[Problem[Model]], Answers]


def _from_one_start(problem: Problem[Model], model: FamilyModel) -> tuple[Answers, Bools]:
    """For free parameters that only place or spread the distribution of log X, as in a Weibull with a fixed shape.

    With no other shapes the likelihood has one maximum. Otherwise a fit is trusted if it lies among the data, where a
    fit with nothing fixed has only one start too.
    """
    ends = local_fits(problem, starts.candidates(problem, 1), _STEPS)
    best, free = ends.best(), model.chart(())
    trusted = best.status == CONVERGED
    if len(free.placed) < len(problem.free):
        trusted &= (np.abs(free.find(best.user, model.frame(()))[:, free.placed]) < _AMONG_DATA).all(-1)
    return Answers(best, ends), trusted


def _within_bounds(problem: Problem[Model], ends: Ends) -> Bools:
    inside = np.ones(ends.status.shape, bool)
    for name, limits in problem.bounds.items():
        low, high = sorted(map(problem.space.domains[name].unconstrain, limits))
        user = ends.user[..., problem.space.parameters.index(name)]
        inside &= (low < user) & (user < high)
    return inside


def _carried_over(problem: Problem[Model], found: Answers) -> tuple[Answers, Bools]:
    """The answers of an easier problem in this one's coordinates. They stand if they are optima here too."""
    (best, leading), frame = found, problem.frame[..., None]
    # A bound that cuts off a spike leaves a higher likelihood on itself, which only the bounded search finds.
    higher = leading.minimum.value < best.minimum.value[:, None]
    trusted = _within_bounds(problem, best) & (_within_bounds(problem, leading) | ~higher).all(1)
    points = np.nan_to_num(problem.chart.find(best.user[:, None], frame))
    ends = judge(problem, descend(problem, points, _STEPS, wanted=trusted[:, None]))
    ends.minimum.steps[:, 0] += best.minimum.steps
    own = ends.best()._replace(spike=best.spike, cluster=best.cluster)
    loss = (own.objective - best.objective) * problem.criterion.scale
    trusted &= (own.status == best.status) & (own.status <= BOUNDARY)
    trusted &= loss < np.where(own.status == CONVERGED, SAME_MAXIMUM, SAME_SUPREMUM)
    bounded = np.isin(problem.space.parameters, list(problem.bounds))
    trusted &= ~(on_limit(own.minimum.x, *problem.box()) & bounded).any(-1)
    if leading.status.shape[1] > 1:
        ends = judge(problem, descend(problem, np.nan_to_num(problem.chart.find(leading.user, frame)), 0))
    return Answers(own, ends._replace(status=leading.status, spike=leading.spike, cluster=leading.cluster)), trusted


def shortcut(problem: Problem[Model], search: Search) -> tuple[Answers, Bools] | None:
    """Answers, and which of them are trusted; None if there is no quicker way than the `search` itself."""
    model = problem.model
    if not (problem.limited and problem.solver == "newton" and problem.free_count and isinstance(model, FamilyModel)):
        return None
    if not isinstance(free := model.chart(()), FamilyChart) or model.batch.window or not free.anchored[0]:
        return None
    if problem.bounds:
        unbounded = dataclasses.replace(problem, bounds={})
        if problem.chart.anchored[0] and not starts.wide_basins(unbounded):
            return None
        return _carried_over(problem, search(unbounded))
    if problem.chart.anchored[0]:
        return None
    if set(np.flatnonzero(problem.free)) <= set(free.placed):
        one_optimum = problem.estimator.sandwich is None and problem.criterion.fewest_starts == 1
        if problem.space.identity is None or not one_optimum:
            return None
        return _from_one_start(problem, model)
    if (placed := dataclasses.replace(problem, model=model.with_own_power())).chart.anchored[0]:
        return _carried_over(problem, search(placed))
    return None
