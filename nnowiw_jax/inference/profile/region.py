"""The likelihood region of each sample, and points that are known to lie in it."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...models.chart import Located
from ...models.model import Model
from ...numerics.logspace import LARGEST_LOG
from ...numerics.types import Bools, Floats, Ints
from ...optimisation import engine, starts
from ...optimisation.descent import Ends, descend, in_order, judge, local_fits
from ...optimisation.objective import Arguments, Constraint
from ...optimisation.problem import Problem
from ...optimisation.solution import Solution
from ...optimisation.spikes import TALL
from ...solvers.newton import Minimum, Newton
from ...solvers.protocol import Job
from ...solvers.trees import concatenated
from ..quantities.quantity import Points

POOL = 32
"""The most points of a region that are kept."""
NEAR_EDGE = 0.7
"""Beyond this share of the way to an edge of the search, a point may owe something to that edge."""
BETTER = 0.01
"""A fit whose log-likelihood is so much above the estimate's is a better one, and not rounding."""
_LEAST_CURVATURE = 0.05
"""A flatter direction is given this curvature, for first steps of a usable length."""
_RING, _RING_RADIUS = 8, 0.9
"""A regular region is sampled at so many points, at this share of the radius of Wald's ellipsoid."""
_SCATTERED = np.geomspace(0.6, 3, 64)
"""The radii of the points that sample any other region, as shares of that radius."""
_NEAR_PROBES, _WIDE_PROBES, _PROBE_STEPS = np.array([-6.0, -2.0, 2.0, 6.0]), np.array([-16.0, -5.0, 0.0, 5.0, 16.0]), 40
"""Where each shape is held while the others are fitted: so far from its estimate; and across its whole range."""
_FRESH, _FRESH_STEPS = 24, 6
"""So many of the search's own starts take a few steps, which leaves them scattered over the region's valleys."""
_SLICES, _SLICE_STEPS = 96, 15
"""With several shapes, so many scattered starts each have one shape held, and the rest fitted for so many steps."""
_FAR_OUT = 8.0
"""As many again hold the shape this far out, on either side, where the family is near one of its limits."""
_CLOSE = 5
"""A fit with a shape held that ends outside the region, but within so many times its depth, is then let go."""
_WIDTHS = 3
"""The search's starts take turns among so many widths. Each shape is held in starts of every width."""
_TOWARDS_SPIKE = 1e-3
"""Where the likelihood is unbounded, a point that fits so much better than the estimate is on its way to the spike."""
_LINEAR_WITHIN, _DISTINCT = 3.0, 0.03
"""Beyond the first, distances between points count by their ratios. Points nearer than the second are one."""


class Known(NamedTuple):
    """Points of each sample's region. The first is the estimate."""

    u: Floats
    """(samples, points, p)"""
    valid: Bools
    """(samples, points): the other places are only filling."""

    def part(self, begin: int, end: int | None = None) -> "Known":
        """Some of each sample's points."""
        return Known(self.u[:, begin:end], self.valid[:, begin:end])


def compressed(u: Floats) -> Floats:
    """Points on the scale on which their distances are measured. Far out, the likelihood changes slowly."""
    return np.arcsinh(u / _LINEAR_WITHIN)


class Region:
    """Where each sample's log-likelihood is within `drop` of its maximum.

    Its methods take lanes: `sample` (lanes,), which must not fall, and a point u (lanes, p) of each.
    """

    def __init__(self, solution: Solution[Model], drop: float, problem: Problem[Model] | None = None) -> None:
        solution = solution.unmoved()
        self.solution, self.drop, self.least = solution, drop, solution.best.minimum.value
        self.problem = problem or dataclasses.replace(solution.problem, solver="newton", unbounded_scale=True)
        if (own := solution.problem).bounds:  # A bound can hold a scale beyond the fit's edge, which the region lacks.
            theta = [*solution.best.theta.T]
            penalties = [chart.edge_penalty(theta, own.box_scale) for chart in (own.chart, own.chart.widened())]
            self.least = self.least - penalties[0] + penalties[1]
        self.searched = starts.searched(self.problem)
        self._surveyed: dict[int, Known] = {}

    def narrowed(self, share: float) -> "Region":
        """This region, with the edges of the search at a share of their distance."""
        problem = dataclasses.replace(self.problem, box_stretch=share * self.problem.box_stretch)
        return Region(self.solution, self.drop, problem)

    @functools.cached_property
    def _box(self) -> Floats:
        return self.problem.box()

    def fit(
        self,
        sample: Ints,
        u: Floats,
        steps: int,
        constraint: Constraint | None = None,
        arguments: Sequence[Floats] = (),
        *,
        held: int | None = None,
        fused: bool = False,
    ) -> Minimum[Floats]:
        """Local fits, with the lanes on the last axis. Their values are falls below the maximum, plus any penalty.

        A coordinate that is `held` stays where it starts. See `engine.solve` for `fused`.
        """
        problem, (lower, upper) = self.problem, self._box[:, sample].mT
        if held is not None:
            lower[held] = upper[held] = u[:, held]
        job = Job(
            u.T, lower, upper, Arguments(sample, problem.frame[:, sample], problem.box_scale[sample], (*arguments,))
        )
        end = engine.solve(
            problem.chart,
            problem.criterion.tables,
            job,
            Newton(),
            steps,
            constraint,
            batched=problem.batched,
            fused=fused,
        )
        return end._replace(value=end.value - self.least[sample])

    def points(self, sample: Ints, u: Floats) -> Points:
        """The parameters at the lanes."""
        chart, frame = self.problem.chart, self.problem.frame[:, sample]
        return Points(chart, frame, *engine.locate(chart, u, frame, batched=self.problem.batched)[:2])

    def edge_shares(self, sample: Ints, u: Floats, theta: Floats) -> Floats:
        """(lanes, p): each free parameter's share of the way to the edge of the search."""
        share = np.abs(self.problem.chart.edge_share(u, theta)) / self.problem.box_scale[sample, None]
        return np.where(self.problem.free, share, 0.0)

    def believed(self, sample: Ints, u: Floats, fall: Floats) -> Bools:
        """Which lanes owe their likelihood neither to rounding nor to a spike."""
        problem, theta = self.problem, self.points(sample, u).theta
        distinct, first, rank = np.unique(sample, return_index=True, return_inverse=True)
        place = np.arange(len(sample)) - first[rank]
        by_sample = np.repeat(theta[first, None], place.max() + 1, axis=1)
        by_sample[rank, place] = theta
        model = problem.model if len(distinct) == len(problem.model) else problem.model[distinct]
        found = ~model.unsound(by_sample)[rank, place]
        suspect = (fall < -BETTER) | (self.edge_shares(sample, u, theta).max(-1) > NEAR_EDGE)
        if (rows := np.flatnonzero(suspect & (np.abs(theta) < LARGEST_LOG).all(-1))).size:
            peaks = problem.model[sample[rows]].peaks(problem.estimator, problem.space.values(theta[rows]))
            found[rows] &= peaks.log_height[0].max(-1) < TALL
        return found

    @functools.cached_property
    def axes(self) -> Floats:
        """(samples, free parameters, p): the axes of Wald's ellipsoid, flattest first, each one standard error long."""
        free = self.problem.free
        curvatures, vectors = np.linalg.eigh(np.nan_to_num(self.solution.best.minimum.hessian[:, free][:, :, free]))
        found = np.zeros((*curvatures.shape, len(free)))
        found[..., free] = vectors.mT / np.sqrt(np.maximum(curvatures, _LEAST_CURVATURE))[..., None]
        return found

    @functools.cached_property
    def along_axes(self) -> Located:
        """The derivatives of the parameters along each of the `axes`, at the estimate."""
        return self.problem.locate(self.solution.best.minimum.x[:, None], self.axes)

    def radii(self, sample: Ints, u: Floats) -> Floats:
        """(lanes, points): how far u (lanes, points, p) is from the estimate, in radii of Wald's ellipsoid."""
        best = self.solution.best.minimum
        away, hessian = u - best.x[sample, None], best.hessian if len(best.x) == 1 else best.hessian[sample]
        return np.sqrt(np.abs(((away @ hessian) * away).sum(-1)) / (2 * self.drop))

    def _on_ellipsoids(self, offsets: Floats, rows: Ints | slice) -> Floats:
        """(samples, points, p): the points at `offsets` (points, free parameters), in radii along the axes."""
        return self.solution.best.minimum.x[rows, None] + np.sqrt(2 * self.drop) * offsets @ self.axes[rows]

    @functools.cached_property
    def ring(self) -> Known:
        """A few points just inside Wald's ellipsoid, around its two flattest axes."""
        angles, offsets = (np.arange(_RING) + 0.5) * 2 * np.pi / _RING, np.zeros((_RING, self.axes.shape[1]))
        offsets[:, :2] = _RING_RADIUS * np.transpose([np.cos(angles), np.sin(angles)])[:, : offsets.shape[1]]
        # So near the estimate the edges do not matter, and the fit's own kernel serves.
        found = descend(self.solution.problem.by_newton(), self._on_ellipsoids(offsets, slice(None)), 0)
        return Known(found.x, found.value - self.least[:, None] < self.drop)

    def survey(self, samples: Ints) -> Known:
        """Points of these samples' regions, each as far as can be from those before it."""
        if (new := np.setdiff1d(samples, list(self._surveyed))).size:
            found = _spread_out(self.solution.best.minimum.x[new], self._candidates(new))
            self._surveyed |= {sample: Known(*own) for sample, *own in zip(new.tolist(), *found, strict=True)}
        return Known(*map(np.array, zip(*(self._surveyed[sample] for sample in samples.tolist()), strict=True)))

    def _candidates(self, rows: Ints) -> Known:
        """Points around the estimate; and if the family has shapes, along their profiles and at the other optima."""
        problem = self.problem if len(rows) == len(self.least) else self.problem[rows]
        offsets = np.random.default_rng(problem.seed).normal(size=(len(_SCATTERED), problem.free_count))
        offsets *= (_SCATTERED / np.linalg.norm(offsets, axis=1))[:, None]
        found = [local_fits(problem, self._on_ellipsoids(offsets, rows), 0)]
        if self.searched:
            found += self._with_a_shape_held(problem, rows)
            found += [
                local_fits(problem, starts.candidates(problem, _FRESH), _FRESH_STEPS),
                self.solution.ends.pick(rows),
            ]
        fall = np.hstack([ends.minimum.value for ends in found]) - self.least[rows, None]
        spiking = (fall < -_TOWARDS_SPIKE) & self.solution.spiked[rows, None]
        return Known(np.hstack([ends.minimum.x for ends in found]), (fall < self.drop) & ~spiking)

    def _with_a_shape_held(self, problem: Problem[Model], rows: Ints) -> list[Ends]:
        """Points all over the floors of the likelihood's valleys, and in any separate parts of the region."""
        plans = [(_probes(problem, self.solution.best.minimum.x[rows], self.searched), _PROBE_STEPS)]
        if len(self.searched) > 1:
            # From the estimate a probe stays on its branch, and from the middle of the chart it may reach another.
            plans.append((_probes(problem, starts.candidates(problem, 1)[:, 0], self.searched), _PROBE_STEPS))
            plans.append((_slices(problem, self.searched), _SLICE_STEPS))
        held = concatenated([local_fits(problem, plan[0], steps, plan[1:]) for plan, steps in plans], axis=1)
        fall = held.minimum.value - self.least[rows, None]
        released = descend(
            problem, held.minimum.x, _SLICE_STEPS, wanted=(fall > self.drop) & (fall < _CLOSE * self.drop)
        )
        return [in_order(problem, held), in_order(problem, judge(problem, released))]


def _probes(problem: Problem[Model], estimate: Floats, searched: Sequence[int]) -> Floats:
    """(3, samples, probes, p): starts and boxes that hold each shape some way out, since the region can bend back."""
    count, (lower, upper) = len(_NEAR_PROBES) + len(_WIDE_PROBES), problem.box()
    found = np.tile(np.array([estimate, lower, upper])[:, :, None, None], (1, 1, len(searched), count, 1))
    for row, i in enumerate(searched):
        held = np.hstack([estimate[:, i, None] + _NEAR_PROBES, np.tile(_WIDE_PROBES, (len(estimate), 1))])
        found[:, :, row, :, i] = np.clip(held, lower[:, i, None], upper[:, i, None])
    return found.reshape(3, len(estimate), -1, estimate.shape[-1])


def _slices(problem: Problem[Model], searched: Sequence[int]) -> Floats:
    """(3, samples, slices, p): scattered starts, and boxes that hold one shape of each: where it is, and far out."""
    start, turn, box = starts.candidates(problem, _SLICES), np.arange(_SLICES), problem.box()[:, :, None]
    held = np.zeros(start.shape[1:], bool)
    held[turn, np.take(searched, turn // _WIDTHS, mode="wrap")] = True
    moved = np.where(held, np.clip(np.copysign(_FAR_OUT, start), *box), start)
    start, held = np.hstack([start, moved]), np.vstack([held, held])
    return np.array([start, *np.where(held, start, box)])


def _spread_out(estimate: Floats, candidates: Known) -> Known:
    """The estimate, and then in turn the candidate that is furthest from all that have been taken."""
    each, place = np.arange(len(estimate)), compressed(candidates.u)
    found = Known(np.repeat(estimate[:, None], POOL, axis=1), np.tile(np.arange(POOL) == 0, (len(estimate), 1)))
    distance = np.linalg.norm(place - compressed(estimate)[:, None], axis=-1)
    distance = np.where(candidates.valid, distance, 0.0)
    for i in range(1, POOL):
        furthest = distance.argmax(1)
        if not (new := distance[each, furthest] > _DISTINCT).any():
            break
        found.u[new, i], found.valid[new, i] = candidates.u[each, furthest][new], True
        distance = np.fmin(distance, np.linalg.norm(place - place[each, furthest, None], axis=-1))
    return found
