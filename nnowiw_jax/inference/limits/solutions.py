"""The fits of which limits are asked: one, a batch of them, or several independent ones side by side."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...families.space import Space
from ...models.model import Model
from ...models.product import IndependentModel, product_space
from ...numerics.types import Floats, Index, Ints
from ...optimisation.covariance import Covariance, block_diagonal, independent_covariance
from ...optimisation.descent import Ends
from ...optimisation.problem import Problem
from ...optimisation.solution import Solution
from ...solvers.newton import Minimum
from ...solvers.trees import concatenated


class Part(NamedTuple):
    """Samples that were solved together."""

    rows: Ints
    """Their flat places among all the samples."""
    solution: Solution[Model]


class Solutions(NamedTuple):
    """Samples of any sizes and kinds. One that is in no part was refused."""

    space: Space
    parts: Sequence[Part]
    shape: tuple[int, ...] | None
    """None for a single fit, which is refused where a batch would give it NaN."""

    @staticmethod
    def single(solution: Solution[Model]) -> Solutions:
        """A batch of one."""
        return Solutions(solution.problem.space, [Part(np.zeros(1, int), solution)], None)

    @property
    def count_(self) -> int:
        """How many samples there are."""
        return math.prod(self.shape or ())

    def places(self) -> Ints:
        """(2, samples): each sample's part, or -1; and its place in that."""
        found = np.full((2, self.count_), -1)
        for i, (rows, _) in enumerate(self.parts):
            found[0, rows], found[1, rows] = i, np.arange(len(rows))
        return found


def _side_by_side(parts: Sequence[Ends]) -> Ends:
    """The ends of the sum of independent objectives."""
    own = Minimum(*zip(*(ends.minimum for ends in parts), strict=True))
    minimum = Minimum(
        np.concatenate(own.x, -1), np.sum(own.value, 0), block_diagonal(own.hessian), np.sum(own.gain, 0),
        np.max(own.step_length, 0), np.min(own.curvature, 0), np.max(own.steps, 0),
    )  # fmt: skip

    def each(key: str) -> list[Floats]:
        return [getattr(ends, key) for ends in parts]

    return Ends(
        minimum, np.sum(each("objective"), 0), np.max(each("status"), 0), np.any(each("rounding"), 0),
        np.fmax.reduce(each("spike")), np.fmax.reduce(each("cluster")),
        *(np.concatenate(each(key), -1) for key in ("theta", "user", "extent")),
    )  # fmt: skip


@dataclass(frozen=True)
class _Independent(Solution[Model]):
    """Independent fits as one solution, whose log-likelihood is the sum of theirs."""

    fits: Sequence[Solution[Model]] = ()

    @staticmethod
    def joining(fits: Sequence[Solution[Model]]) -> _Independent:
        problems = [fit.problem for fit in fits]
        margins, estimators = [p.model.margins[0] for p in problems], [p.estimator for p in problems]
        space = product_space(tuple(margin.space for margin in margins))
        problem = Problem(
            space, next((own for own in estimators if own.sandwich), estimators[0]), seed=problems[0].seed,
            fixed={f"{name}_{i}": x for i, p in enumerate(problems, 1) for name, x in p.fixed.items()},
            bounds={f"{name}_{i}": x for i, p in enumerate(problems, 1) for name, x in p.bounds.items()},
            model=IndependentModel(space, margins, estimators), batched=problems[0].batched,
            box_stretch=functools.reduce(np.maximum, (p.box_stretch for p in problems)),
            unbounded_scale=any(np.any(p.unbounded_scale) for p in problems),
        )  # fmt: skip
        # Each fit's other optima are ends of the whole, beside the estimates of the rest.
        ends = []
        for own in fits:
            columns = np.zeros(own.ends.status.shape[1], int)
            ends.append(
                _side_by_side(
                    [f.ends if f is own else f.best.pick(slice(None), None).pick(slice(None), columns) for f in fits]
                )
            )
        return _Independent(problem, _side_by_side([fit.best for fit in fits]), concatenated(ends, 1), fits=fits)

    def __getitem__(self, index: Index) -> _Independent:
        fits = [fit[index] for fit in self.fits]
        return _Independent(self.problem[index], self.best.pick(index), self.ends.pick(index), fits=fits)

    @property
    def parts(self) -> Sequence[Solution[Model]]:
        return self.fits

    @functools.cached_property
    def covariance(self) -> Covariance:
        return independent_covariance([fit.covariance for fit in self.fits])


def independent(batches: Sequence[Solutions]) -> Solutions:
    """Single fits, or batches of one shape, as the fits of one model: sample by sample, side by side."""
    which, place = np.array([batch.places() for batch in batches]).swapaxes(0, 1)
    combinations, combination = np.unique(which, axis=1, return_inverse=True)
    parts = []
    for i, own in enumerate(combinations.T):
        if own.min() >= 0:
            rows = np.flatnonzero(combination.ravel() == i)
            fits = [batch.parts[j].solution[at[rows]] for batch, j, at in zip(batches, own, place, strict=True)]
            parts.append(Part(rows, _Independent.joining(fits)))
    return Solutions(product_space(tuple(batch.space for batch in batches)), parts, batches[0].shape)
