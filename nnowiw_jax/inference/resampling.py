"""The resamples of a bootstrap: drawn from the fitted model, or from the units themselves."""

import dataclasses
import functools

import numpy as np

from ..diagnosis import empirical
from ..errors import InputError, advised
from ..families import pointwise
from ..families.formula import Formula
from ..models import terms
from ..models.batch import Batch
from ..models.family import FamilyModel
from ..models.rows import unpadded
from ..numerics.types import Floats, Ints
from ..optimisation.problem import M
from ..optimisation.solution import Solution
from . import draws
from .plans import Censoring, Observed

_MAX_UNITS = 10**7
"""A resample has a row for each unit, and more would take gigabytes."""


def _units(counts: Floats) -> Ints:
    """The row of each unit."""
    if np.any(counts % 1) or counts.sum() > _MAX_UNITS:
        raise InputError(
            advised(
                f"The bootstrap needs whole counts, and at most {_MAX_UNITS:,} units.", "Use the profile likelihood."
            )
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


def _observed(batch: Batch, rows: Ints) -> Observed:
    """How the units of one sample, in these `rows`, came to be seen."""
    last = float(batch.low.max())
    if batch.high is None and not batch.removed:
        return Observed(last, window=batch.window and (batch.window[0][:, rows], batch.window[1][:, rows]))
    if not batch.right_censored_at_most:
        raise InputError(
            "Simulating from the fit needs exact or right-censored data: other censoring does not say when a new "
            "unit would have been inspected. Compare families by their criteria instead."
        )
    if batch.removed:
        return Observed(last, plan=Censoring(progressive=batch.removed))
    return Observed(last, censoring_times=functools.partial(_censoring_times, batch, rows))


def _causes(formula: Formula, values: Floats, drawn: Batch, known: float, seed: int, numbers: Ints) -> Ints:
    """A cause for each drawn failure, by its share of the hazard. It is recorded with the probability `known`."""
    assert formula.compound
    each = (terms.OfCause(cause) for cause in range(len(formula.compound.components)))
    shares = np.cumsum([np.exp(-pointwise.evaluate(term, formula, values, drawn.low)) for term in each], 0)
    which, seen = np.stack(
        [np.random.default_rng([seed, int(i), 1]).random((2, drawn.low.shape[1])) for i in numbers], 1
    )
    failed = True if drawn.high is None else np.isfinite(drawn.high)
    return np.where(failed & (seen < known), 1 + np.sum(which > shares[:-1], 0), 0)


def from_model(solution: Solution[FamilyModel], seed: int, numbers: Ints) -> FamilyModel:
    """Samples drawn from one sample's fitted distribution, truncated or right-censored as its data are."""
    formula, batch = solution.problem.model.space, unpadded(solution.problem.model.batch)
    observed = _observed(batch, rows := _units(batch.weights))
    low, high, weights = draws.draw(draws.Source(formula, solution.values[0], seed, numbers), len(rows), observed)
    batch = dataclasses.replace(batch, window=observed.window)
    drawn = batch.repeated(len(numbers), low=low, high=high, weights=weights, width=None)
    if batch.causes is not None:
        failed = batch.weights * (1 if batch.high is None else np.isfinite(batch.high[0]))
        known = np.average(batch.causes[0] > 0, weights=failed)
        drawn = dataclasses.replace(drawn, causes=_causes(formula, solution.values[0], drawn, known, seed, numbers))
    return FamilyModel(formula, drawn)


def from_cases(solution: Solution[M], seed: int, numbers: Ints) -> M:
    """Samples of one sample's own units, or of its clusters, with replacement, as new counts for the same rows."""
    model = solution.problem.model
    weights = np.ravel(model.weights)
    if (clusters := model.clusters) is not None:
        shares = np.full(count := clusters.max() + 1, 1 / count)
        drawn = np.array([np.random.default_rng([seed, int(i)]).multinomial(count, shares) for i in numbers])
        return model.reweighted(drawn[:, clusters] * weights)
    units, counts = len(_units(weights)), np.zeros((len(numbers), len(weights)))
    # Rows of no weight are left out of the draw, where they would change what a seed gives.
    used, shares = weights > 0, weights[weights > 0] / units
    counts[:, used] = [np.random.default_rng([seed, int(i)]).multinomial(units, shares) for i in numbers]
    return model.reweighted(counts)
