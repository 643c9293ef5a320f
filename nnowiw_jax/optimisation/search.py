"""From a problem to its Solution: by a local fit from a given start, or by a search from many."""

import dataclasses
from collections.abc import Mapping, Sequence

import jax
import numpy as np

from ..models.chart import SCALE_EDGE
from ..models.criterion import Table
from ..models.model import Model
from ..numerics.types import Bools, Floats
from ..solvers.newton import Minimum
from . import starts
from .descent import Ends, descend, in_order, judge, local_fits
from .matching import unmatched
from .problem import M, Problem, coordinate, sliced
from .solution import Solution
from .spikes import with_spikes
from .status import BOUNDARY, CONVERGED, FAILED

Start = Mapping[str, Floats]
_SEARCH_STEPS = 150
_BATCH_STEPS = 250
"""A lane that needs more is crawling towards an edge, and would hold up its whole batch."""
_CURVED = 1e-4
_FURTHER, _FURTHER_STEPS = 10.0, 24
_POLISHED = 8
_CAREFUL, _BOLD = (6, 0.3), (2, 3.0)
"""After so many steps, points this near have merged."""
_HOPS, _FLAT_VALLEY = (-3.0, 3.0), 0.5
_HOPELESS = 5.0
"""So far behind the best after a search, a start is not polished."""
_THIN_ABOVE = 1500
_JOBS_AT_ONCE = 2**16


def _thinned(table: Table) -> Table:
    """About 500 weighted rows that stand for a long table, with both extremes kept one by one."""
    rows = table.columns[0].shape[-1]
    if rows <= _THIN_ABOVE:
        return table
    tail = np.geomspace(1, rows / 50, 60).astype(int)
    cuts = np.unique([*np.linspace(0, rows, 400).astype(int), *tail, *(rows - tail)])
    order = np.argsort(table.columns[1])
    weight, *columns = (np.broadcast_to(column, order.shape) for column in table.columns)
    middle = order[:, (cuts[:-1] + cuts[1:] - 1) // 2]
    weight = np.add.reduceat(np.take_along_axis(weight, order, -1), cuts[:-1], axis=-1)
    return Table(table.term, [weight, *(np.take_along_axis(column, middle, -1) for column in columns)])


def _screened(problem: Problem[Model], tables: Sequence[Table], count: int) -> Floats:
    """Starts for a chart where most points fit hopelessly: the best of many, and others spread below them."""
    points = starts.candidates(problem, 24 * count)
    order = np.argsort(descend(problem, points, 0, tables=tables).value, axis=1, kind="stable")
    ranks = np.arange(count)
    return np.take_along_axis(points, order[:, ranks + 10 * ranks**3 // count**2, None], 1)


def _merged(x: Floats, value: Floats, loose: Sequence[int], distance: float) -> Bools:
    """(samples, starts): the points that have a better one near them. Far out, more is near."""
    z = (8 * np.arcsinh(x / 8) * np.where(np.isin(range(x.shape[-1]), loose), 1, 0.3)).astype(np.float32)
    order = value.argsort(1, kind="stable").argsort(1)
    near = order[:, None] < order[:, :, None]
    for column in np.moveaxis(z, -1, 0):
        near &= np.abs(column[:, None] - column[:, :, None]) < distance
    return np.asarray(near.any(-1))


def _sifted(problem: Problem[Model], points: Floats, tables: Sequence[Table]) -> Minimum[Floats]:
    """A batch's local fits, but for the starts that a first few steps show to be hopeless or to have merged."""
    loose, (steps, near) = starts.searched(problem), _BOLD if starts.wide_basins(problem) else _CAREFUL
    apart = ~_merged(points, np.broadcast_to(np.arange(points.shape[1]), points.shape[:2]), loose, near / 2)
    early = descend(problem, points, steps, tables=tables, wanted=apart)
    going = np.isfinite(early.value) & ~_merged(early.x, early.value, loose, near)
    going[:, 0] |= ~going.any(1)
    kept = np.arange(len(points))[:, None], np.argsort(~going, axis=1, kind="stable")[:, : going.sum(1).max()]
    ends = descend(problem, early.x[kept], _SEARCH_STEPS, tables=tables, wanted=going[kept])
    ends = ends._replace(steps=ends.steps + early.steps[kept])
    # A flat valley can have ripples, which a dropped start might have found. So the search hops along it.
    best = Minimum(*(x[kept[0][:, 0], ends.value.argmin(1)] for x in ends))
    curvatures, vectors = np.linalg.eigh(np.nan_to_num(best.hessian) + np.diag(1e9 * ~problem.free))
    hops = best.x[:, None] + np.array(_HOPS)[:, None] * vectors[:, None, :, 0]
    flat = (curvatures[:, :1] < _FLAT_VALLEY) & np.isfinite(best.value)[:, None]
    further = descend(problem, hops, _SEARCH_STEPS, tables=tables, wanted=flat)
    return Minimum(*(np.hstack(pair) for pair in zip(ends, further, strict=True)))


def _search(problem: Problem[Model], thorough: bool = False) -> Ends:
    count, (tables, _, _, rough, _) = starts.start_count(problem, thorough), problem.criterion
    thin = rough or [_thinned(table) for table in tables]
    thinned = any(a is not b for a, b in zip(thin, tables, strict=False))
    points = starts.candidates(problem, count) if starts.well_placed(problem) else _screened(problem, thin, count)
    if not thinned and (count == 1 or problem.solver_name != "newton"):
        return local_fits(problem, points)
    if sifting := problem.batched and count > 1 and problem.chart.near_starts_merge:
        ends = judge(problem, _sifted(problem, points, thin))
    else:
        ends = judge(problem, descend(problem, points, _SEARCH_STEPS, tables=thin))
    # The best few distinct ends go on, with all the data and many more steps.
    order = np.argsort(ends.minimum.value, axis=1, kind="stable")
    with np.errstate(invalid="ignore"):
        repeated = ~(np.diff(np.take_along_axis(ends.minimum.value, order, 1), prepend=-np.inf) > 1e-4)
    converged = np.take_along_axis(ends.status == CONVERGED, order, 1)
    interior = converged & (converged.cumsum(1) == 1) & thinned  # It is the answer if those above it are spikes.
    order = np.take_along_axis(order, np.argsort(repeated * 1 - 2 * interior, axis=1, kind="stable"), 1)
    keep = min(3, int((~repeated).sum(1).max()) or 1) if thinned else min(order.shape[1], _POLISHED)
    chosen = np.arange(len(order))[:, None], order[:, :keep]
    wanted = np.ones((len(order), keep), bool)
    if sifting and not thinned:
        value, before = ends.minimum.value[chosen], np.take_along_axis(ends.minimum.value, order[:, :1], 1)
        wanted = (ends.status[chosen] != CONVERGED) & (value < before + _HOPELESS)
    polished = in_order(problem, judge(problem, descend(problem, ends.minimum.x[chosen], wanted=wanted)))
    polished.minimum.steps[:] += ends.minimum.steps[chosen]
    if thinned:
        return polished
    sample, start = np.nonzero(wanted)
    for everything, better in zip(jax.tree.leaves(ends), jax.tree.leaves(polished), strict=True):
        everything[sample, order[sample, start]] = better[wanted]
    return in_order(problem, ends)


def _given(problem: Problem[Model], start: Start) -> Floats:
    """(samples, 1, p): the user's start, with what it leaves out taken from the data."""
    values = {**start, **problem.fixed}
    if len(values) < len(problem.free):
        user = _search(dataclasses.replace(problem, fixed=values, solver="newton")).best().user
    else:
        columns = [coordinate(domain, values[name]) for name, domain in problem.space.domains.items()]
        user = np.stack([np.broadcast_to(column, len(problem.model)) for column in columns], axis=-1)
    return problem.chart.find(user, problem.frame)[:, None]


def no_estimate(problem: Problem[Model], best: Ends) -> Bools:
    """(samples,): where the data alone have no finite estimate, and no bound or fixed value has made up for that."""
    settled = (best.minimum.curvature > 1e-4) & (best.minimum.step_length < 1e-3) & ~best.run_off.any(-1)
    return problem.model.degenerate(problem.free_count) & ~(settled & bool(problem.limited))


def _in_range(problem: Problem[M], ends: Ends, *, local: bool) -> Solution[M]:
    """A single fit's Solution, in a unit in which float64 can hold its parameters."""
    if (model := problem.model.in_range(ends.best().theta[0])) is not problem.model:
        problem = dataclasses.replace(problem, model=model)
        ends = ends._replace(theta=problem.locate(ends.minimum.x).theta)
    return Solution.of(problem, ends, local=local)


def _followed(problem: Problem[Model], best: Ends, largest: float) -> Ends:
    """Each sample's best end; or the interior optimum beyond the edge of the search, if that is all that stopped it."""
    # A fit that runs off for good has gone flat by the time it reaches the edge.
    cut_off = (
        best.run_off.any(-1) & (best.minimum.curvature > _CURVED) & (best.status == BOUNDARY) & np.isnan(best.spike)
    )
    if problem.solver == "newton" and (rows := np.flatnonzero(cut_off)).size:
        further = dataclasses.replace(problem[rows], box_stretch=_FURTHER)
        found = local_fits(further, best.minimum.x[rows, None], _FURTHER_STEPS).best()
        good = (
            (found.status == CONVERGED)
            & (found.minimum.curvature > _CURVED)
            & (found.objective <= best.objective[rows])
        )
        good &= (np.abs(found.theta) < largest).all(-1)
        for whole, part in zip(
            jax.tree.leaves(best), jax.tree.leaves(found._replace(extent=_FURTHER * found.extent)), strict=True
        ):
            whole[rows[good]] = part[good]
    return best


def _single(problem: Problem[M], ends: Ends, *, local: bool) -> Solution[M]:
    """The same, with edges that take in an optimum that lies beyond the usual ones."""
    best, scales = _followed(problem, ends.best(), np.inf), np.array(problem.chart.edges) == SCALE_EDGE
    if best.status[0] == CONVERGED and best.run_off.any():
        box_stretch = max(1.0, 1.5 * np.abs(best.extent[0, ~scales]).max(initial=0.0))
        problem = dataclasses.replace(
            problem, box_stretch=box_stretch, unbounded_scale=bool(best.run_off[0, scales].any())
        )
        # The ends that the edge stopped on the way there are no optima.
        others = ends._replace(
            status=np.where(ends.run_off.any(-1) & (ends.minimum.curvature > _CURVED), FAILED, ends.status)
        )
        ends = jax.tree.map(lambda *x: np.hstack(x), others, judge(problem, best.pick(slice(None), None).minimum))
    return _in_range(problem, ends, local=local)


def solve_each(problem: Problem[M], start: Start) -> list[Solution[M]]:
    """A Solution with all its ends for each of a few samples, which can afford more starts and steps than a batch."""
    ends = local_fits(problem, _given(problem, start)) if start else _search(problem, thorough=True)
    ends = with_spikes(problem, ends)
    return [_single(problem[i], ends.pick([i]), local=bool(start)) for i in range(len(problem.model))]


def solve(problem: Problem[M], start: Start, spoilt: Bools | bool = False) -> Solution[M]:
    """The best fit of each sample of a batch, with NaN where it failed or is `spoilt`."""
    complete = len({**start, **problem.fixed}) == len(problem.free)
    jobs = 1 if complete else starts.start_count(problem) * (1 if starts.well_placed(problem) and not start else 24)
    block, parts = max(1, _JOBS_AT_ONCE // jobs), []  # Blocks bound the memory.
    for span in (slice(begin, begin + block) for begin in range(0, len(problem.model), block)):
        part = problem[span]
        parts.append(
            (
                local_fits(part, _given(part, sliced(start, span)), _BATCH_STEPS)
                if start
                else with_spikes(part, _search(part))
            ).best()
        )
    # A batch keeps its unit, so its parameters must stay within float64.
    best = _followed(problem, jax.tree.map(lambda *x: np.concatenate(x), *parts), 700.0)
    failed = (best.status == FAILED) | no_estimate(problem, best) | ~np.isnan(best.spike) | spoilt
    failed |= unmatched(problem, best)
    best.status[failed] = FAILED
    for array in (best.objective, best.theta, best.user):
        array[failed] = np.nan
    return Solution(problem, best, best.pick(slice(None), None), local=bool(start))
