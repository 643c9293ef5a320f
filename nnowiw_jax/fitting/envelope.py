"""The envelope reading: the range of a fit over all the values inside the data's intervals."""

from collections.abc import Mapping

import numpy as np

from ..data.interval import Interval, sides
from ..data.sample import Sample
from ..errors import InputError
from ..inference.implicit import data_slopes
from ..inference.quantities.quantity import QUANTILE, Points
from ..models.estimators import mle
from ..models.family import FamilyModel
from ..numerics.types import Floats, Ints
from ..optimisation.descent import Ends
from ..optimisation.problem import Problem, posed
from ..optimisation.search import solve
from ..optimisation.status import CONVERGED, FAILED
from .fit_result import Fit
from .interval_fit import EnvelopeFit

PROBABILITIES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
_LEVELS = (np.log(PROBABILITIES) - np.log1p(np.negative(PROBABILITIES)))[:, None]
_ROUNDS = 60
_FRACTIONS = np.array([1.0, 0.5, 0.2, 0.05, 0.01, 0.001])
_FLIPS = 24


def _points(problem: Problem[FamilyModel], best: Ends) -> Points:
    return Points(problem.chart, problem.frame[..., None], best.theta[:, None], best.user[:, None])


class _Search:
    """A point is a position from 0 to 1 in each row's interval of log x."""

    def __init__(self, problem: Problem[FamilyModel], sample: Sample) -> None:
        used = sample.weights > 0
        self.problem = problem.by_newton()
        self.low, self.weights = np.log(sample.left[used]), sample.weights[used]
        self.width = np.log(sample.right[used]) - self.low

    def at(self, points: Floats) -> Problem[FamilyModel]:
        model = FamilyModel.of_logs(self.problem.model.space, self.low + points * self.width, weights=self.weights)
        return posed(self.problem, model, batched=True)

    def fit(self, points: Floats, start: Mapping[str, Floats]) -> tuple[Ends, Floats]:
        """The fits, and their targets (points, p + quantiles): the parameters, then the log quantiles."""
        best = solve(problem := self.at(points), start).best
        return best, np.hstack([best.user, QUANTILE.values(_points(problem, best), _LEVELS)])

    def gradients(self, points: Floats, best: Ends, target: Ints) -> Floats:
        """(points, rows): the gradient of each point's own target."""
        problem = self.at(points)
        if problem.estimator is not mle and np.any(problem.model.weights != 1):
            raise InputError(f"With counts, {problem.estimator.name} has no derivative in a row's value. Use mle.")
        slopes = data_slopes(problem, best)[:, 0]
        by_theta = QUANTILE.gradients(_points(problem, best), _LEVELS) @ slopes[:, 0]
        return (
            np.nan_to_num(np.concatenate([slopes[:, 1], by_theta], axis=1)[np.arange(len(points)), target]) * self.width
        )

    def corners(self) -> Floats:
        """Both bounds, the middle, and the corners that pull the sample apart or together at some rank."""
        rank = (np.argsort(np.argsort(self.low + self.width / 2)) + 0.5) / len(self.low)
        split = (rank > np.linspace(0, 1, 11)[:, None]) * 1.0
        random = np.random.default_rng(self.problem.seed).integers(0, 2, (16, len(rank)))
        return np.vstack([split, 1 - split[1:-1], random, np.full(len(rank), 0.5)])

    def moves(self, points: Floats, gradient: Floats) -> Floats:
        """(points, moves, rows): steps towards the corner that the gradient favours, along it, and single flips."""
        towards = np.where(gradient == 0, 0.0, (gradient > 0) - points)
        free = np.where(towards == 0, 0.0, gradient)
        along = free / np.maximum(np.abs(free).max(-1, keepdims=True), 1e-300)
        steps = np.stack([towards, along], axis=1)[:, :, None] * _FRACTIONS[:, None]
        # The rows that the gradient holds most loosely are where a better corner may lie.
        loose = np.argsort(np.abs(gradient), axis=-1)[:, :_FLIPS, None] == np.arange(points.shape[1])
        flips = np.where(loose, 1 - points.round()[:, None], points[:, None])
        return np.concatenate(
            [np.clip(points[:, None] + steps.reshape(len(points), -1, points.shape[1]), 0, 1), flips], axis=1
        )

    def climb(self, points: Floats, best: Ends, values: Floats, target: Ints, sign: Floats) -> Floats:
        """Move each point until its signed target, `values`, rises no further."""
        active = np.arange(len(points))
        for _ in range(_ROUNDS):
            moves = self.moves(points, sign[:, None] * self.gradients(points, best, target))[active]
            count, lanes = moves.shape[1], np.arange(len(active))
            start = np.repeat(np.nan_to_num(self.problem.natural(best.user[active]), nan=1.0), count, axis=0)
            tried, found = self.fit(
                moves.reshape(-1, moves.shape[-1]), dict(zip(self.problem.space.parameters, start.T, strict=True))
            )
            found = found.reshape(len(active), count, -1)[lanes, :, target[active]] * sign[active, None]
            choice = np.nan_to_num(found, nan=-np.inf).argmax(1)
            better = found[lanes, choice] > values[active] + 1e-9
            active, lanes, choice = active[better], lanes[better], choice[better]
            points[active], values[active] = moves[lanes, choice], found[lanes, choice]
            for whole, part in zip(best[2:], tried.pick(lanes * count + choice)[2:], strict=True):
                whole[active] = part
            # Where the estimate has run off there is no gradient to follow.
            active = active[best.status[active] == CONVERGED]
            if not active.size:
                break
        return points


def envelope_fit(
    problem: Problem[FamilyModel], sample: Sample, start: Mapping[str, Floats], ends: list[Fit]
) -> EnvelopeFit:
    """The ranges attained, each by a real fit to values inside the intervals."""
    if sample.truncation or any(np.ndim(value) for value in (*problem.fixed.values(), *start.values())):
        raise InputError("The envelope reading takes no truncation, and no Interval in start or fixed.")
    search, family, p = _Search(problem, sample), problem.space, len(problem.space.parameters)
    corners = search.corners()
    best, found = search.fit(corners, start)
    targets = [i for i in range(found.shape[1]) if i >= p or problem.free[i]]
    # Each extreme is climbed to from the two corners that are already nearest to it.
    target, sign, rank = (x.ravel() for x in np.meshgrid(targets, [-1.0, 1.0], [0, 1], indexing="ij"))
    scores = np.nan_to_num(found[:, target] * sign, nan=-np.inf)
    chosen, lanes = np.argsort(-scores, axis=0, kind="stable")[rank, np.arange(len(rank))], np.arange(len(rank))
    points = search.climb(corners[chosen], best.pick(chosen), scores[chosen, lanes], target, sign)
    # The climb follows one local optimum, so the samples that it reaches are fitted afresh.
    final, reached = search.fit(points, start)
    values, status = np.vstack([found, reached]), np.concatenate([best.status, final.status])
    off, side = np.vstack([best.run_off, final.run_off]), np.vstack([best.theta, final.theta])
    values[:, :p] = np.where(off, np.copysign(np.inf, side), values[:, :p])
    values = values[status != FAILED]
    if not len(values):
        raise InputError("No values inside the intervals could be fitted. Check the bounds and the fixed values.")
    extremes = np.array([values.min(0), values.max(0)])
    with np.errstate(over="ignore"):
        attained = np.hstack([problem.natural(extremes[:, :p]), np.exp(extremes[:, p:])])
    own = [[*fit.params.values(), *np.ravel(sides(fit.distribution.quantile(PROBABILITIES)))] for fit in ends]
    ranges = [Interval(np.nanmin(column), np.nanmax(column)) for column in np.vstack([attained, own]).T]
    notes = [
        "Each range is attained by values inside the intervals, found by a gradient search. It is no guaranteed bound."
    ]
    if np.any(status != CONVERGED):
        notes.append(
            "For some values inside the intervals the fit has no interior optimum, "
            "so the parameters' ranges are wide or open."
        )
    if np.any(search.weights != 1):
        notes.append("The units of one row were moved together.")
    params = dict(zip(family.parameters, ranges[:p], strict=True))
    return EnvelopeFit(ends[0], ends[1], params, dict(zip(PROBABILITIES, ranges[p:], strict=True)), notes)
