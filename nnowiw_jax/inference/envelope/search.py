"""The search for the values inside the intervals at which figures of their fits are least and greatest.

A climb follows one local optimum of each fit, which is quick. The values that it reaches are then fitted afresh, and
only those fits count. The best are shaken and climbed from again, until that gains nothing.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...numerics.types import Bools, Floats, Ints
from ...optimisation.status import CONVERGED, FAILED, MAX_STEPS
from ...solvers.trees import concatenated
from .inside import Fitted, Refits
from .moves import groups_of, moves

Figure = Callable[..., Floats]
"""From a batch of fits by each family, to a number for each sample. Any rising function of it serves as well."""
_SIGNS = np.array([-1.0, 1.0])
_STARTS, _MOST_PASSES, _MOST_ROUNDS = 3, 5, 40
_SHAKEN, _OVERHANG = 0.3, 2.0
"""The share of the rows that are sent to a random place, drawn from so many widths beyond each end and clipped."""
_SCATTERED, _ROUND_EACH, _SHORT = 800, 8, 100
"""Where a fit can jump from one optimum to another, no slope leads there. So many more points are then fitted afresh,
and so many round each extreme after each pass, for a sample of up to so many rows."""
_PROBE = 2e-4
"""How far a value is moved to measure a slope, as a share of the spread of log x."""
_GAIN, _ROUNDING = 1e-7, 1e-11
"""A move counts if it gains the first share of the figure's range, and the second of its size."""
_NEW_PEAK = 1000
"""A pass that gains less than so many times that has only polished the same extreme."""
_VALUES_AT_ONCE = 2**21


class Extremes(NamedTuple):
    """Of each figure: the least, and the greatest."""

    values: Floats
    """(figures, 2)"""
    points: Floats
    """(figures, 2, rows)"""
    endpoints: Floats
    """(figures, 2): the figures of the two endpoint fits."""
    undefined: Bools
    """(figures,): which had no value at some fit."""
    irregular: bool
    """Whether some fit had no interior optimum."""
    failed: bool


class _Tried(NamedTuple):
    """Points, and their fits by the full search."""

    points: Floats
    users: Floats
    """(points, parameters): the estimates of every family, side by side."""
    values: Floats
    """(points, figures)"""
    status: Ints
    """The worst of the families'."""


class _Search:
    """A goal is a figure times one of `_SIGNS`, to be raised."""

    def __init__(self, refits: Sequence[Refits], figures: Sequence[Figure]) -> None:
        self.refits, self.figures, self.inside = refits, figures, refits[0].inside
        self.seed, self.groups = refits[0].options.seed, groups_of(len(self.inside.low))
        self.cuts = np.cumsum([len(own.options.space.domains) for own in refits])[:-1]
        self.random = np.random.default_rng([self.seed, 1])
        self.tried = self.fitted(self.inside.likely(self.seed), Refits.screened)
        if all(len(own.ends) == 2 for own in refits):  # Their own search was more thorough than a batch's.
            for side, fits in enumerate(zip(*(own.ends for own in refits), strict=True)):
                self.tried.values[side] = [self._figure(i, fits, np.ones(1, bool))[0] for i in range(len(figures))]
        self.rugged = any(own.has_rivals for own in refits) or bool(np.any(self.tried.status != CONVERGED))
        if self.rugged:
            points = self._scattered(np.zeros((self._affordable(_SCATTERED), len(self.inside.low))), 1.0)
            self.tried = concatenated([self.tried, self.fitted(points, Refits.screened)])
        finite = np.ma.masked_invalid(self.tried.values)
        self.tolerance = (_GAIN * finite.ptp(0) + _ROUNDING * abs(finite).max(0)).filled(0.0).repeat(2)

    def _blocks(self, count: int, samples_each: int = 1) -> Iterator[slice]:
        size = max(1, _VALUES_AT_ONCE // (samples_each * len(self.inside.low)))
        return (slice(begin, begin + size) for begin in range(0, count, size))

    def _affordable(self, count: int) -> int:
        """So many more points; or of a long sample fewer, since its random points all have nearly the same fit."""
        return int(np.ceil(count * min(1.0, _SHORT / len(self.inside.low))))

    def _scattered(self, points: Floats, share: float) -> Floats:
        """With that share of the rows sent to a random place, which as a rule is an end."""
        places = self.random.uniform(-_OVERHANG, 1 + _OVERHANG, points.shape).clip(0, 1)
        return np.where(self.random.random(points.shape) < share, places, points)

    def _add(self, points: Floats) -> None:
        self.tried = concatenated([self.tried, self.fitted(points)])

    def _figure(self, which: int, fits: Sequence[Fitted], wanted: Bools) -> Floats:
        found = np.full(len(wanted), np.nan)
        if (rows := np.flatnonzero(wanted & np.all([fit.best.status < MAX_STEPS for fit in fits], 0))).size:
            found[rows] = self.figures[which](*(fit[rows] for fit in fits))
        return found

    def fitted(self, points: Floats, by: Callable[[Refits, Floats], Fitted] = Refits.searched) -> _Tried:
        """The full search at each point."""
        parts = []
        for some in self._blocks(len(points)):
            fits, every = [by(own, points[some]) for own in self.refits], np.ones(len(points[some]), bool)
            values = np.transpose([self._figure(which, fits, every) for which in range(len(self.figures))])
            users, status = np.hstack([fit.best.user for fit in fits]), np.max([fit.best.status for fit in fits], 0)
            parts.append(_Tried(points[some], users, values, status))
        return concatenated(parts)

    def followed(self, logs: Floats, users: Floats, goals: Ints) -> tuple[Floats, Floats]:
        """The heights (lanes, count) and the estimates, by local fits to the values (lanes, count, rows)."""
        count, flat = logs.shape[1], logs.reshape(-1, logs.shape[-1])
        users, goals, heights = users.repeat(count, 0), goals.repeat(count), np.full(len(flat), np.nan)
        starts = np.split(users, self.cuts, 1)
        fits = [own.followed(flat, start) for own, start in zip(self.refits, starts, strict=True)]
        users = np.hstack([fit.best.user for fit in fits])
        for which in np.unique(goals // 2).tolist():
            wanted = goals // 2 == which
            heights[wanted] = self._figure(which, fits, wanted)[wanted]
        return (heights * _SIGNS[goals % 2]).reshape(-1, count), users.reshape(len(logs), count, -1)

    def _round(self, points: Floats, users: Floats, goals: Ints, steps: Floats, side: float) -> Bools:
        """Make each lane's best move, in place, and say which gained. Slopes are measured to one `side`."""
        logs, lanes = self.inside.logs(points), np.arange(len(points))
        group = self.groups[np.argsort(np.argsort(logs, kind="stable"), kind="stable")]
        probe = side * _PROBE * logs.std(-1)[:, None]
        # The first probe moves nothing. A fit that is running off drifts, and so does the same in each.
        moved = group[:, None] == np.arange(-1, self.groups[-1] + 1)[:, None]
        heights, _ = self.followed(logs[:, None] + np.where(moved, probe[..., None], 0.0), users, goals)
        rises = (heights[:, 1:] - heights[:, :1]) / probe
        each = [moves(self.inside, *own) for own in zip(points, group, rises, steps, strict=True)]
        tried, next_steps = (np.array(x) for x in zip(*each, strict=True))
        reached, estimates = self.followed(self.inside.logs(tried), users, goals)
        best = lanes, np.where(np.isnan(reached), -np.inf, reached).argmax(1)
        gained = reached[best] > np.where(np.isnan(heights[:, 0]), -np.inf, heights[:, 0]) + self.tolerance[goals]
        points[gained], users[gained], steps[gained] = (x[best][gained] for x in (tried, estimates, next_steps))
        return gained & (reached[best] < np.inf)

    def climbed(self, points: Floats, users: Floats, goals: Ints) -> Floats:
        """The points at which each lane's goal rises no further."""
        steps, going = np.full(len(goals), self.inside.width.max() / 4), np.arange(len(goals))
        for number in range(_MOST_ROUNDS):
            # Lanes that have met would only repeat each other.
            going = going[np.sort(np.unique(np.column_stack([goals, points])[going], True, axis=0)[1])]
            gained = []
            for lanes in (going[some] for some in self._blocks(len(going), self.groups[-1] + 1)):
                own = points[lanes], users[lanes], goals[lanes], steps[lanes]
                gained.append(lanes[self._round(*own, side=(-1) ** number)])
                points[lanes], users[lanes], _, steps[lanes] = own
            if not (going := np.concatenate(gained)).size:
                break
        return np.unique(points, axis=0)

    @property
    def heights(self) -> Floats:
        """(points, goals), of all that were tried."""
        found = (self.tried.values[..., None] * _SIGNS).reshape(len(self.tried.values), -1)
        return np.where(np.isnan(found), -np.inf, found)

    def _improved(self, points: Floats, origins: Ints, goals: Ints) -> Bools:
        """Climb from the points, whose fits are near those at the `origins`; and say which goals have new peaks."""
        before, reached = self.heights.max(0), self.climbed(points, self.tried.users[origins], goals)
        self._add(reached)
        if self.rugged:
            best = self.tried.points[self.heights[:, np.unique(goals)].argmax(0)]
            self._add(self._scattered(best.repeat(self._affordable(_ROUND_EACH), 0), _SHAKEN / 2))
        return self.heights.max(0) > before + _NEW_PEAK * self.tolerance

    def run(self, wanted: Bools) -> None:
        """Search for the goals that are `wanted`."""
        unsettled = wanted & bool(self.inside.width.any())
        for number in range(_MOST_PASSES):
            if not (goals := np.flatnonzero(unsettled & np.isfinite(self.heights.max(0)))).size:
                return
            order = np.argsort(-self.heights[:, goals], axis=0, kind="stable")
            origins = order[:_STARTS] if number == 0 else order[[0] * (1 + _STARTS)]
            points = self.tried.points[origins]
            if number:
                points[1:] = self._scattered(points[1:], _SHAKEN)
            usable = np.isfinite(self.heights[origins, goals])
            improved = self._improved(points[usable], origins[usable], np.broadcast_to(goals, usable.shape)[usable])
            unsettled = wanted & (improved | (number == 0))


def extremes(refits: Sequence[Refits], figures: Sequence[Figure], *, greatest: bool = True) -> Extremes:
    """The extremes that are attained. Without `greatest`, only the least are searched for."""
    with np.errstate(all="ignore"):
        search = _Search(refits, figures)
        search.run(np.tile([True, greatest], len(figures)))
    tried, fitted = search.tried, search.tried.status < MAX_STEPS
    # A figure that is infinite wherever it is defined has that as both extremes.
    heights = np.where(np.isnan(tried.values).repeat(2, 1), -np.inf, np.nan_to_num(search.heights))
    best = heights.argmax(0).reshape(-1, 2)
    return Extremes(
        tried.values[best, np.arange(len(figures))[:, None]], tried.points[best], tried.values[:2].T,
        np.isnan(tried.values[fitted]).sum(0) > 0, bool(np.any(fitted & (tried.status != CONVERGED))),
        bool(np.any(tried.status == FAILED)),
    )  # fmt: skip
