"""The resamples of a bootstrap: drawn from the fitted model, or from the units themselves."""

import dataclasses
import functools

import numpy as np

from ..diagnosis import empirical
from ..errors import InputError
from ..families import pointwise
from ..models.batch import Batch
from ..models.family import FamilyModel
from ..models.model import Model
from ..numerics.types import Floats, Ints
from ..optimisation.problem import M
from ..optimisation.solution import Solution
from . import draws
from .plans import Censoring

_MAX_UNITS = 10**7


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
