"""Single fits and batches, and the one way from their ends to a Solution."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from ...families.domain import namespace
from ...models.chart import SCALE_EDGE
from ...models.model import Model
from ...numerics.logspace import LARGEST_LOG
from ...numerics.types import Bools, Floats
from ...solvers.trees import assign, concatenated
from .. import starts
from ..descent import Ends, descend, judge, local_fits
from ..matching import unmatched
from ..problem import M, Problem, coordinate, sliced
from ..resident import rows_on_device
from ..solution import SAME_SUPREMUM, Solution
from ..spikes import with_spikes
from ..status import BOUNDARY, CONVERGED, FAILED, FLAT, may_be_ridge
from . import stretches
from .multistart import SCREENED, THIN_ABOVE, ranking, screening, search
from .shortcuts import Answers, shortcut

Start = Mapping[str, Floats]
_BATCH_STEPS = 250
"""A lane that needs more is crawling towards an edge, and would hold up its whole batch."""
_CURVED, _AT_REST = 1e-4, 1e-3
"""An end with more curvature than this, and a shorter Newton step, is held in place by the data."""
FURTHER, FURTHER_STEPS = 10.0, 24
"""How many times further out an optimum is looked for beyond the edge; a true one is reached in so many steps."""
_MARGIN = 1.5
"""The edges are then put so many times as far out as that optimum."""
CONFIRMING_STEPS = 3
"""Newton's method squares what is left of the slope at each step."""
_KEPT = 8
"""A batch keeps so many of each sample's distinct ends, from which the search for confidence limits starts."""
JOBS_AT_ONCE = 2**16
"""Blocks of so many local fits bound the memory."""


def _given(problem: Problem[Model], start: Start) -> Floats:
    """(samples, 1, p): the user's start, with what it leaves out taken from the data."""
    values = {**start, **problem.fixed}
    if len(values) < len(problem.free):
        user = search(dataclasses.replace(problem, fixed=values, solver="newton")).best().user
    else:
        columns = [coordinate(domain, values[name]) for name, domain in problem.space.domains.items()]
        user = np.stack([np.broadcast_to(column, len(problem.model)) for column in columns], axis=-1)
    return problem.chart.find(user, problem.frame)[:, None]


def no_estimate(problem: Problem[Model], best: Ends) -> Bools:
    """(samples,): where the data alone have no finite estimate, and no bound or fixed value has made up for that."""
    settled = (best.minimum.curvature > _CURVED) & (best.minimum.step_length < _AT_REST) & ~best.run_off.any(-1)
    return problem.model.degenerate(problem.free) & ~(settled & bool(problem.limited))


def _cut_off(ends: Ends) -> Bools:
    """The ends that the edge of the search stopped. One that runs off for good has gone flat by then."""
    return ends.run_off.any(-1) & (ends.minimum.curvature > _CURVED)


def stopped_by_edge(best: Ends) -> Bools:
    """(samples,): the answers that may have an interior optimum further out."""
    return _cut_off(best) & (best.status == BOUNDARY) & namespace(best.spike).isnan(best.spike)


def improves(found: Ends, best: Ends, largest: float) -> Bools:
    """(samples,): where such an optimum is `found`, with no unconstrained parameter beyond the `largest`."""
    good = (found.status == CONVERGED) & (found.minimum.curvature > _CURVED) & (found.objective <= best.objective)
    return good & (abs(found.theta) < largest).all(-1)


def _beyond_the_edge(solution: Solution[M], largest: float) -> Solution[M]:
    """The solution, with an interior optimum beyond the edge of the search wherever that is all that stopped a fit."""
    problem, best, ends = solution.problem, solution.best, solution.ends
    rows = np.flatnonzero(stopped_by_edge(best))
    if problem.solver != "newton" or not rows.size:
        return solution
    further = problem[rows]
    further = dataclasses.replace(further, box_stretch=FURTHER * further.box_stretch)
    found = local_fits(further, best.minimum.x[rows, None], FURTHER_STEPS).best()
    good = improves(found, best.pick(rows), largest)
    if not good.any():
        return solution
    rows, found = rows[good], found._replace(extent=FURTHER * found.extent).pick(good)
    scales = np.array(problem.chart.edges) == SCALE_EDGE
    stretch, unbounded = (np.full(len(solution), x) for x in (problem.box_stretch, problem.unbounded_scale))
    stretch[rows] *= np.maximum(_MARGIN * np.abs(found.extent[:, ~scales]).max(-1, initial=0.0), 1.0)
    unbounded[rows] |= found.run_off[:, scales].any(-1)
    problem = dataclasses.replace(problem, box_stretch=stretch, unbounded_scale=unbounded)
    assign(best, rows, judge(problem[rows], found.pick(slice(None), None).minimum).pick(slice(None), 0))
    ends.status[rows] = np.where(_cut_off(ends.pick(rows)), FAILED, ends.status[rows])  # They were only on the way.
    return Solution(problem, best, concatenated([ends, best.pick(slice(None), None)], axis=1), solution.local)


def _curvature_confirmed(solution: Solution[M]) -> Solution[M]:
    """The solution, with each maximum that may be a curved ridge judged again after a few more steps.

    The solver's last Hessian is from just before its last step. A ridge is still curved there, but not on its crest.
    """
    problem, best = solution.problem, solution.best
    rows = np.flatnonzero((best.status == CONVERGED) & may_be_ridge(best.minimum))
    if problem.solver != "newton" or not rows.size:
        return solution
    again = dataclasses.replace(problem[rows], precision="float64")
    found = judge(again, descend(again, best.minimum.x[rows, None], CONFIRMING_STEPS)).pick(slice(None), 0)
    flat = (found.minimum.curvature < FLAT) & (found.status <= BOUNDARY)
    best.status[rows[flat]], best.minimum.curvature[rows[flat]] = found.status[flat], found.minimum.curvature[flat]
    return solution


def concluded(solution: Solution[M], *, keep_unit: bool = False) -> Solution[M]:
    """Each sample's chosen end, followed beyond the edge of the search if need be.

    With `keep_unit` the model stays as it is, so an optimum is followed only as far as float64 holds it there.
    """
    solution = _curvature_confirmed(solution)
    if keep_unit:
        return _beyond_the_edge(solution, LARGEST_LOG).with_ridges()
    solution = _beyond_the_edge(solution, np.inf).with_ridges()
    return solution.in_units_of(solution.problem.model.in_range(solution.best.theta))


def without_failures(solution: Solution[M], refused: Bools | bool = False) -> Solution[M]:
    """A batch's solution, with the status `failed` and NaN wherever a fit is no estimate, or the data are `refused`."""
    problem, best = solution.problem, solution.best
    failed = (best.status == FAILED) | no_estimate(problem, best) | ~np.isnan(best.spike) | refused
    failed |= unmatched(problem, best)
    best.status[failed] = FAILED
    for array in (best.objective, best.theta, best.user):
        array[failed] = np.nan
    return solution


def solve_each(problem: Problem[M], start: Start, also: Floats | None = None) -> list[Solution[M]]:
    """A Solution with all its ends for each of a few samples, which can afford more starts and steps than a batch.

    `also` (samples, p) is one more start for each, in the solver's coordinates.
    """
    ends = local_fits(problem, _given(problem, start)) if start else search(problem, thorough=True)
    if also is not None:
        ends = concatenated([ends, local_fits(problem, also[:, None])], axis=1)
    found = Solution.of(problem, with_spikes(problem, ends), local=bool(start))
    return [concluded(found[i : i + 1]) for i in range(len(found))]


def _leading(ends: Ends) -> Ends:
    """Each sample's best few distinct ends. The highest is among them, which shows any spike."""
    order = ranking(ends, SAME_SUPREMUM)[0].take(np.arange(_KEPT), axis=1, mode="clip")
    return ends.pick(np.arange(len(order))[:, None], order)


def _searched(problem: Problem[Model], start: Start) -> Answers:
    """From the start, or by the search, in blocks that bound the memory."""
    jobs = starts.start_count(problem) * (SCREENED if start else screening(problem))
    if len({**start, **problem.fixed}) == len(problem.free):
        jobs = 1
    elif not start:
        jobs = max(jobs, stretches.count(problem))
    block, found = max(1, JOBS_AT_ONCE // jobs), []
    for span in (slice(begin, begin + block) for begin in range(0, len(problem.model), block)):
        part = problem if block >= len(problem.model) else problem[span]
        if start:
            ends = local_fits(part, _given(part, sliced(start, span)), _BATCH_STEPS)
        else:
            ends = with_spikes(part, search(part))
        found.append(Answers(ends.best(), ends if start or jobs == 1 else _leading(ends)))
    return concatenated(found)


def _unstarted(problem: Problem[Model]) -> Answers:
    """By a shortcut where one can be trusted, and else by the search."""
    if (quick := shortcut(problem, _unstarted)) is None:
        return _searched(problem, {})
    found, trusted = quick
    if (rows := np.flatnonzero(~trusted)).size:
        rest = _searched(problem[rows], {})
        found, rest = (Answers(own.best, _leading(own.leading)) for own in (found, rest))
        assign(found, rows, rest)
    return found


def _solved(problem: Problem[M], start: Start, refused: Bools | bool, *, keep_unit: bool) -> Solution[M]:
    found = Solution(problem, *(_searched(problem, start) if start else _unstarted(problem)), local=bool(start))
    return without_failures(concluded(found, keep_unit=keep_unit), refused)


def solve(problem: Problem[M], start: Start, refused: Bools | bool = False, *, keep_unit: bool = True) -> Solution[M]:
    """The best fit of each sample of a batch. See `without_failures` and `concluded` for the last two arguments."""
    rows = rows_on_device(problem.model)
    searches = len({**start, **problem.fixed}) < len(problem.free)
    if rows is None or not problem.batched or (searches and rows.size > THIN_ABOVE):
        return _solved(problem, start, refused, keep_unit=keep_unit)
    found = _solved(dataclasses.replace(problem, resident=True), start, refused, keep_unit=keep_unit)
    return dataclasses.replace(found, problem=dataclasses.replace(found.problem, resident=False))
