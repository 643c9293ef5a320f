"""The values that lie inside intervals, and a family's fits to them."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...data.interval import sides
from ...data.sample import Sample
from ...models.family import FamilyModel
from ...numerics.types import Floats
from ...optimisation.descent import local_fits
from ...optimisation.options import Options
from ...optimisation.problem import Problem, posed
from ...optimisation.search import Start, solve
from ...optimisation.solution import Solution

Fitted = Solution[FamilyModel]
_MOST_SINGLE = 200
"""Up to so many units each get a row. Of more, a count is split into 1, 2, 4, …, which can still divide any way."""
_MOST_ENUMERATED, _RANDOM = 9, 24
"""Every corner of so many rows is tried; of more, so many at random."""
_STEPS = 60
"""A fit from that of nearby values needs more only if it is running off, and by then its distribution has settled."""


def _parts(count: float, singly: bool) -> list[float]:
    """The counts of the rows into which one is split, so that its units can move apart."""
    if count % 1:
        return [count]
    doubling = [2.0**k for k in range(int(count + 1).bit_length() - 1)]
    return [1.0] * int(count) if singly else [x for x in (*doubling, count - sum(doubling)) if x]


@dataclass(frozen=True, eq=False)
class Inside:
    """A point is a position from 0 to 1 in each row's interval of log x."""

    left: Floats
    right: Floats
    weights: Floats
    endpoints: Floats
    """(2, rows): the points of the two endpoint fits."""

    @staticmethod
    def of(sample: Sample) -> Inside:
        """For interval data."""
        parts = [
            _parts(count, sample.n <= _MOST_SINGLE) if low < high and count else [count] * bool(count)
            for low, high, count in zip(sample.left, sample.right, sample.weights.tolist(), strict=True)
        ]
        rows = np.repeat(np.arange(len(sample)), list(map(len, parts)))
        endpoints = np.where(np.array(sides(sample.values)) == sample.left, 0.0, 1.0)
        return Inside(sample.left[rows], sample.right[rows], np.concatenate(parts), endpoints[:, rows])

    @functools.cached_property
    def low(self) -> Floats:
        """The log of each lower bound."""
        return np.log(self.left)

    @functools.cached_property
    def width(self) -> Floats:
        """That of each interval of log x."""
        return np.log(self.right) - self.low

    @property
    def share_a_value(self) -> bool:
        """Whether one value lies in every interval."""
        return bool(self.left.max() <= self.right.min())

    def logs(self, points: Floats) -> Floats:
        """log x at the points (..., rows)."""
        return self.low + points * self.width

    def nearest(self, logs: Floats) -> Floats:
        """The points that come nearest to these log x."""
        return ((logs - self.low) / np.where(self.width > 0, self.width, np.inf)).clip(0, 1)

    def sample(self, point: Floats) -> Sample:
        """The exact data at a point."""
        between = np.exp(self.logs(point)).clip(self.left, self.right)
        return Sample(np.where(point == 0, self.left, np.where(point == 1, self.right, between)), self.weights)

    def likely(self, seed: int) -> Floats:
        """(points, rows): the endpoints, those that pull the sample apart or together at some rank, and others."""
        random, middle, rows = np.random.default_rng(seed), self.logs(np.array(0.5)), len(self.low)
        cuts = np.quantile(middle, np.linspace(0, 1, 11))[:, None]
        apart = np.where(middle > cuts, 1.0, 0.0)
        if rows <= _MOST_ENUMERATED:
            corners = np.array(list(itertools.product([0.0, 1.0], repeat=rows)))
        else:
            corners = np.vstack([apart, 1 - apart, random.integers(0, 2, (_RANDOM, rows))])
        even = np.outer([0.0, 0.5, 1.0], np.ones(rows))
        return np.vstack([self.endpoints, even, self.nearest(cuts), corners, random.random((_RANDOM, rows))])


@dataclass(frozen=True, eq=False)
class Refits:
    """One family's fits, with the user's options, to any points."""

    options: Options
    start: Start
    inside: Inside
    ends: Sequence[Fitted]
    """The two endpoint fits, but for any that failed."""

    @functools.cached_property
    def has_rivals(self) -> bool:
        """Whether an endpoint fit has more than one local optimum."""
        return any(len(fit.optima) > 1 for fit in self.ends)

    def problem(self, logs: Floats) -> Problem[FamilyModel]:
        """For the values log x (samples, rows)."""
        model = FamilyModel.of_logs(self.options.space, logs, weights=self.inside.weights)  # type: ignore[arg-type]
        return posed(dataclasses.replace(self.options, solver="newton"), model, batched=True)

    def searched(self, points: Floats) -> Fitted:
        """The fits by the full search, or from the user's start."""
        return solve(self.problem(self.inside.logs(points)), self.start)

    def screened(self, points: Floats) -> Fitted:
        """`searched`, for the points from which every search begins. Their fits are kept."""
        kept = vars(self).setdefault("_screened", {})
        if (key := points.tobytes()) not in kept:
            kept[key] = self.searched(points)
        return kept[key]

    def __getstate__(self) -> dict[str, object]:
        return {name: x for name, x in vars(self).items() if name != "_screened"}

    def followed(self, logs: Floats, user: Floats) -> Fitted:
        """Local fits to the values log x, from unconstrained parameters (samples, p)."""
        problem = self.problem(logs)
        return Solution.of(problem, local_fits(problem, problem.chart.find(user, problem.frame)[:, None], _STEPS))
