"""Bootstrap resamples of a fit's data, refitted in batches."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from ..diagnosis import empirical
from ..errors import InputError
from ..families import pointwise
from ..models.batch import Batch
from ..models.family import FamilyModel
from ..models.model import Model
from ..numerics import devices
from ..numerics.types import Floats, Ints
from ..optimisation import starts
from ..optimisation.descent import local_fits
from ..optimisation.matching import unmatched
from ..optimisation.problem import M, Other, posed
from ..optimisation.search import no_estimate
from ..optimisation.solution import Solution
from ..optimisation.spikes import with_spikes
from ..optimisation.status import FAILED
from ..progress import Progress, reporting
from . import draws
from .plans import Censoring

_VALUES_AT_ONCE = 2**18
_MAX_UNITS = 10**7
_EXTRA_STARTS = 7


def _units(model: Model) -> Ints:
    """The row of each unit."""
    counts = np.ravel(model.weights)
    if np.any(counts % 1) or counts.sum() > _MAX_UNITS:
        raise InputError(
            f"The bootstrap needs whole counts, and at most {_MAX_UNITS:,} units. Use the profile likelihood."
        )
    return np.repeat(np.arange(len(counts)), counts.astype(int))


def _censoring_times(batch: Batch, rows: Ints, levels: Floats) -> Floats:
    """Each unit's censoring time: as it was, or drawn from Kaplan–Meier's estimate beyond its failure."""
    assert batch.high is not None
    y, failed = batch.low[0, rows], np.isfinite(batch.high[0, rows])
    swapped = dataclasses.replace(batch, high=np.where(np.isinf(batch.high), batch.low, np.inf))
    times, _, cdf = (x[0] for x in empirical.product_limit(swapped))
    reached = np.append(0.0, cdf)[np.searchsorted(times, y)]
    drawn = np.append(times, np.inf)[np.searchsorted(cdf, reached + (1 - reached) / (1 + np.exp(-levels)))]
    return np.where(failed, drawn, y)


def from_model(solution: Solution[FamilyModel], seed: int, numbers: Ints) -> FamilyModel:
    """Samples drawn from the fitted distribution, truncated or right-censored as the data are."""
    model = solution.problem.model
    formula, batch, rows = model.space, model.batch, _units(model)
    if batch.high is not None and not batch.right_censored_at_most:
        raise InputError(
            "Simulating from the fit needs exact or right-censored data: other censoring does not say when a new "
            "unit would have been inspected. Compare families by their criteria instead."
        )
    if batch.removed:
        low, high, weights = Censoring(progressive=batch.removed).drawn(
            len(rows), functools.partial(draws.logits, seed, 0, numbers),
            functools.partial(pointwise.evaluate, pointwise.log_quantile, formula, solution.values[0]),
        )  # fmt: skip
        # If only cured units are left, the next failure never comes, and they are seen to the end.
        end = np.max(low, -1, keepdims=True, where=np.isfinite(low), initial=batch.low.max())
        low = np.minimum(low, end)
        return FamilyModel(formula, batch.repeated(len(numbers), low=low, high=high, weights=weights, width=None))
    values, levels = solution.values, draws.logits(seed, 0, numbers, len(rows))
    if batch.window is not None:
        batch = dataclasses.replace(batch, window=(window := (batch.window[0][:, rows], batch.window[1][:, rows])))
        first, last = (pointwise.logits_at(formula, values, limit) for limit in window)
        # F = (1 - u)·F(first) + u·F(last), and S likewise.
        tails = [np.logaddexp(-np.logaddexp(0, s * first), levels - np.logaddexp(0, s * last)) for s in (-1, 1)]
        levels = tails[0] - tails[1]
    low, high = pointwise.evaluate(pointwise.log_quantile, formula, values[0], levels), None
    if batch.high is not None:
        ends = _censoring_times(batch, rows, draws.logits(seed, 1, numbers, len(rows)))
        ends = np.where(np.isinf(low), np.minimum(ends, batch.low.max()), ends)  # The cured are seen to the end.
        low, high = np.minimum(low, ends), np.where(low <= ends, low, np.inf)
    drawn = batch.repeated(len(numbers), low=low, high=high, weights=np.ones(len(rows)), width=None)
    return FamilyModel(formula, drawn)


def from_cases(solution: Solution[M], seed: int, numbers: Ints) -> M:
    """Samples of the units themselves, with replacement, as new counts for the same rows."""
    model = solution.problem.model
    units, weights = len(_units(model)), np.ravel(model.weights)
    counts = [np.random.default_rng([seed, int(i)]).multinomial(units, weights / units) for i in numbers]
    return model.reweighted(np.array(counts, float))


def refit(solution: Solution[Model], model: Other, *, local: bool = False) -> Solution[Other]:
    """Each sample's best fit from the estimates, and from a few scattered points if it can have several optima."""
    own = solution.problem
    problem, points = (
        dataclasses.replace(posed(solution.problem.by_newton(), model), leeway=own.leeway, wide=own.wide),
        np.tile(solution.best.minimum.x, (len(model), 1, 1)),
    )
    if len(starts.searched(problem)) > 1 and not local:
        points = np.concatenate([points, starts.candidates(problem, 3 * _EXTRA_STARTS)[:, ::3]], axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        found = Solution.of(problem, with_spikes(problem, local_fits(problem, points, 200)))
    found.best.status[no_estimate(problem, found.best) | ~np.isnan(found.best.spike)] = FAILED
    found.best.status[unmatched(problem, found.best)] = FAILED
    return found


def resampled(
    solution: Solution[M],
    draw: Callable[[Solution[M], int, Ints], M],
    measure: Callable[[Solution[M]], Floats],
    replications: int,
    seed: int,
    progress: Progress,
) -> tuple[Floats, list[str]]:
    """`measure` of the fits to the resamples that `draw` makes, and a note on those that it left out as failed.

    They go in blocks, which bound the memory and keep two cores busy.
    """
    weights = solution.problem.model.weights
    size = weights.size if draw is from_cases else weights.sum()
    block = int(np.clip(_VALUES_AT_ONCE // size, 1, 250 if len(starts.searched(solution.problem)) > 1 else 500))

    def work(numbers: Ints) -> Floats:
        return measure(refit(solution, draw(solution, seed, numbers), local=solution.local))

    blocks, parts = np.array_split(np.arange(replications), -(-replications // block)), []
    with reporting(progress, "Resamples", replications) as advance:
        for numbers, part in zip(blocks, devices.mapped(work, blocks, min(devices.cores(), 2)), strict=True):
            parts.append(part)
            advance(len(numbers))
    if (failed := replications - sum(map(len, parts))) == replications:
        raise InputError(
            "No resample could be fitted: the sample is too small, or too heavily censored, for the bootstrap."
        )
    note = f"{failed} of the {replications} resamples could not be fitted, and are left out."
    return np.concatenate(parts), [note] * bool(failed)
