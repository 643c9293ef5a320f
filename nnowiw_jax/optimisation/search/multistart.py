"""The multistart search: short local fits from many points, of which the best few go on to their ends."""

from collections.abc import Sequence

import numpy as np

from ...families.domain import namespace
from ...models.criterion import Table
from ...models.model import Model
from ...numerics.types import Bools, Floats, Ints
from ...solvers.newton import Minimum
from ...solvers.trees import assign, concatenated
from .. import starts
from ..descent import Ends, descend, in_order, judge, local_fits
from ..problem import Problem
from ..solution import SAME_MAXIMUM
from ..status import CONVERGED
from . import stretches

SCREENED = 24
"""In a chart where most points fit hopelessly, so many are looked at for each start."""
_SCREENED_IF_MATCHED = 2
"""A batch needs only so many where half of the points have their quartiles matched to the data's."""
_DEEPEST_SHARE = 10 / 24
"""The screened starts reach about this far down the ranking, beyond their own number."""
SEARCH_STEPS = 150
"""Enough to reach an interior optimum, or to show where a start is heading."""
POLISHED, _POLISHED_IF_THINNED = 8, 3
"""So many distinct ends go on; fewer, where each step must then read a long table."""
HOPELESS = 5.0
"""A batch does not polish a start that is so far behind the best, in log-likelihood."""
THIN_ABOVE, _STRATA, _TAIL_STRATA, _TAIL_SHARE = 1500, 400, 60, 1 / 50
"""A longer table is searched through one row of each stratum. The tails, which decide the shapes, have finer ones."""
_CAREFUL, _BOLD = (6, 0.3), (2, 3.0)
"""After so many steps, points this near have merged."""
_LINEAR_WITHIN = 8.0
"""Beyond this the likelihood changes slowly, so distances between points count by their ratios."""
_PLACED_WEIGHT = 0.3
"""A distance in a coordinate that the data place soon vanishes, and so counts for less."""
HOPS, _FLAT_VALLEY = (-3.0, 3.0), 0.5
"""How far the search hops along a valley whose curvature is below the second figure."""
_RIGID = 1e9
"""The curvature that stands for a fixed parameter."""
_PAIRS_AT_ONCE = 2**16
"""The distances of so many pairs of starts stay in the processor's cache."""


def _thinned(table: Table) -> Table:
    """About 500 weighted rows that stand for a long table, with both extremes kept one by one."""
    rows = table.size
    if rows <= THIN_ABOVE:
        return table
    tail = np.geomspace(1, rows * _TAIL_SHARE, _TAIL_STRATA).astype(int)
    cuts = np.unique([*np.linspace(0, rows, _STRATA).astype(int), *tail, *(rows - tail)])
    order = np.argsort(table.columns[1])
    weight, *columns = (np.broadcast_to(column, order.shape) for column in table.columns)
    middle = order[:, (cuts[:-1] + cuts[1:] - 1) // 2]
    weight = np.add.reduceat(np.take_along_axis(weight, order, -1), cuts[:-1], axis=-1)
    return Table(table.term, [weight, *(np.take_along_axis(column, middle, -1) for column in columns)])


def screening(problem: Problem[Model]) -> int:
    """How many points are looked at for each start."""
    if starts.well_placed(problem):
        return 1
    return _SCREENED_IF_MATCHED if problem.batched and starts.matched(problem) else SCREENED


def best_then_sparser(count: int, each: int) -> Ints:
    """Which of `each` × `count` ranks to take: the first few, and then ever fewer, since the best share a basin."""
    ranks = np.arange(count)
    return ranks + int(_DEEPEST_SHARE * each) * ranks**3 // count**2


def _screened(problem: Problem[Model], tables: Sequence[Table], count: int) -> Floats:
    """Starts for a chart where most points fit hopelessly: the best of many, and others spread below them."""
    points = starts.candidates(problem, (each := screening(problem)) * count)
    order = np.argsort(descend(problem, points, 0, tables=tables).value, axis=1, kind="stable")
    return np.take_along_axis(points, order[:, best_then_sparser(count, each), None], 1)


def merged(x: Floats, value: Floats, searched: Sequence[int], distance: float) -> Bools:
    """(samples, starts): the points that have a better one near them."""
    weights = np.where(np.isin(range(x.shape[-1]), searched), 1, _PLACED_WEIGHT)
    xp = namespace(x)
    z = (_LINEAR_WITHIN * xp.arcsinh(x / _LINEAR_WITHIN) * weights).astype(np.float32)
    if xp is not np:  # XLA makes one loop of this, and stores no pairs.
        first = np.tri(x.shape[1], k=-1, dtype=bool)
        near = (value[:, None] < value[..., None]) | ((value[:, None] == value[..., None]) & first)
        for column in xp.moveaxis(z, -1, 0):
            near &= abs(column[:, None] - column[..., None]) < distance
        return near.any(-1)
    order = value.argsort(1, kind="stable").argsort(1).astype(np.int16)
    found, columns = np.empty(value.shape, bool), np.ascontiguousarray(np.moveaxis(z, -1, 0))
    block = max(1, _PAIRS_AT_ONCE // x.shape[1] ** 2)
    for rows in (slice(begin, begin + block) for begin in range(0, len(x), block)):
        near = order[rows, None] < order[rows, :, None]
        for column in columns[:, rows]:
            gap = column[:, None] - column[:, :, None]
            near &= np.abs(gap, out=gap) < distance
        found[rows] = near.any(-1)
    return found


def hops(problem: Problem[Model], ends: Minimum[Floats]) -> tuple[Floats, Bools]:
    """Starts further along the best end's valley, and whether that is flat, and so can have ripples."""
    xp, best = namespace(ends.x), Minimum(*(x[np.arange(len(x)), ends.value.argmin(1)] for x in ends))
    curvatures, vectors = xp.linalg.eigh(xp.nan_to_num(best.hessian) + np.diag(np.where(problem.free, 0.0, _RIGID)))
    flat = (curvatures[:, :1] < _FLAT_VALLEY) & xp.isfinite(best.value)[:, None]
    return best.x[:, None] + np.array(HOPS)[:, None] * vectors[:, None, :, 0], flat


def sifting(problem: Problem[Model]) -> tuple[int, float]:
    """After how many steps a batch's starts are sifted, and how near they are then if they have merged."""
    return _BOLD if starts.wide_basins(problem) else _CAREFUL


def _sifted(problem: Problem[Model], points: Floats, tables: Sequence[Table]) -> Minimum[Floats]:
    """A batch's local fits, but for the starts that a first few steps show to be hopeless or to have merged."""
    searched, (steps, near) = starts.searched(problem), sifting(problem)
    apart = ~merged(points, np.broadcast_to(np.arange(points.shape[1]), points.shape[:2]), searched, near / 2)
    early = descend(problem, points, steps, tables=tables, wanted=apart)
    going = np.isfinite(early.value) & ~merged(early.x, early.value, searched, near)
    going[:, 0] |= ~going.any(1)
    kept = np.arange(len(points))[:, None], np.argsort(~going, axis=1, kind="stable")[:, : going.sum(1).max()]
    ends = descend(problem, early.x[kept], SEARCH_STEPS, tables=tables, wanted=going[kept])
    ends = ends._replace(steps=ends.steps + early.steps[kept])
    further, flat = hops(problem, ends)
    return concatenated([ends, descend(problem, further, SEARCH_STEPS, tables=tables, wanted=flat)], axis=1)


def by_value(value: Floats) -> Ints:
    """(samples, starts): the ends from the best, with those that repeat a value last."""
    xp = namespace(value)
    order = xp.argsort(value, axis=1)
    distinct = xp.diff(xp.take_along_axis(value, order, 1), prepend=-np.inf) > SAME_MAXIMUM
    return xp.take_along_axis(order, xp.argsort(~distinct, axis=1, stable=True), 1)


def ranking(ends: Ends, same: float = SAME_MAXIMUM, *, interior_first: bool = False) -> tuple[Ints, int]:
    """(samples, starts): the ends from the best, with the `same` values last; and the most that differ."""
    order = np.argsort(ends.minimum.value, axis=1, kind="stable")
    with np.errstate(invalid="ignore"):
        distinct = np.diff(np.take_along_axis(ends.minimum.value, order, 1), prepend=-np.inf) > same
    converged = np.take_along_axis(ends.status == CONVERGED, order, 1)
    first = converged & (converged.cumsum(1) == 1) & interior_first
    return np.take_along_axis(order, np.lexsort((~distinct, ~first)), 1), max(int(distinct.sum(1).max()), 1)


def _polished(problem: Problem[Model], ends: Ends, wanted: Bools | bool = True) -> Ends:
    """Where these ends lead, with all the data and many more steps."""
    found = in_order(problem, judge(problem, descend(problem, ends.minimum.x, wanted=wanted)))
    found.minimum.steps[:] += ends.minimum.steps
    return found


def _from_scattered(problem: Problem[Model], thorough: bool) -> Ends:
    count, tables = starts.start_count(problem, thorough), problem.criterion.tables
    thin = problem.criterion.rough or [_thinned(table) for table in tables]
    thinned = any(a is not b for a, b in zip(thin, tables, strict=False))
    points = starts.candidates(problem, count) if starts.well_placed(problem) else _screened(problem, thin, count)
    if not thinned and (count == 1 or problem.solver_name != "newton"):
        return local_fits(problem, points)
    sifts = problem.batched and count > 1 and problem.chart.near_starts_merge
    found = _sifted(problem, points, thin) if sifts else descend(problem, points, SEARCH_STEPS, tables=thin)
    ends, sample = judge(problem, found), np.arange(len(points))[:, None]
    # The best interior end is the answer if those above it are spikes, so it must meet all the data too.
    order, distinct = ranking(ends, interior_first=thinned)
    if thinned:
        return _polished(problem, ends.pick(sample, order[:, : min(distinct, _POLISHED_IF_THINNED)]))
    leading = ends.pick(sample, order[:, :POLISHED])
    wanted = np.ones(leading.status.shape, bool)
    if sifts:
        wanted = (leading.status != CONVERGED) & (leading.minimum.value < leading.minimum.value[:, :1] + HOPELESS)
    rows, columns = np.nonzero(wanted)
    assign(ends, (rows, order[rows, columns]), _polished(problem, leading, wanted).pick(wanted))
    return in_order(problem, ends)


def _from_stretches(problem: Problem[Model], best: Floats) -> Ends:
    """(samples, 1): where the best of the starts on `stretches` ends."""
    thin = [_thinned(table) for table in problem.criterion.tables]
    ends = judge(problem, descend(problem, stretches.points(problem, best), SEARCH_STEPS, tables=thin))
    return _polished(problem, ends.pick(np.arange(len(best))[:, None], ends.chosen()[:, None]))


def with_stretches(problem: Problem[Model], ends: Ends) -> Ends:
    """The ends, and one more for each sample if the starts on `stretches` lead to a better fit of any."""
    least = ends.minimum.value.min(1)
    if not stretches.count(problem) or not (rows := np.flatnonzero(stretches.needed(problem, least))).size:
        return ends
    found = _from_stretches(problem[rows], ends.pick(rows).best().minimum.x)
    if not (better := found.minimum.value[:, 0] < least[rows] - SAME_MAXIMUM).any():
        return ends
    extra = judge(problem, descend(problem, ends.minimum.x[:, :1], wanted=False))
    assign(extra, rows[better], found.pick(better))
    return concatenated([ends, extra], axis=1)


def search(problem: Problem[Model], thorough: bool = False) -> Ends:
    """The ends (samples, starts) of a search. A `thorough` one has more starts than a batch can afford."""
    return with_stretches(problem, _from_scattered(problem, thorough))
