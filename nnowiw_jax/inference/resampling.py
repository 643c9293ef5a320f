"""The resamples of a bootstrap: drawn from the fitted model, or from the units themselves."""

import dataclasses
import functools

import numpy as np

from ..data.following import MOST_UNITS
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
from .draws import Observed
from .streams import Streams


def _units(counts: Floats) -> Ints:
    """The row of each unit."""
    if np.any(counts % 1) or counts.sum() > MOST_UNITS:
        raise InputError(
            advised(
                f"The bootstrap needs whole counts, and at most {MOST_UNITS:,} units.", "Use the profile likelihood."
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


def _observed(batch: Batch) -> Observed:
    """How the units came to be seen. Only a single sample may be truncated, or censored by no plan."""
    last = batch.low.max(-1)[:, None, None]
    if batch.plan is not None or (batch.high is None and batch.window is None):
        return Observed(last, plan=batch.plan)
    rows = _units(batch.weights)
    if batch.high is None and batch.window:
        return Observed(last, window=(batch.window[0][:, rows], batch.window[1][:, rows]))
    if not batch.right_censored_at_most:
        raise InputError(
            "Simulating from the fit needs exact or right-censored data: other censoring does not say when a new "
            "unit would have been inspected. If all were inspected at the same times, say so with "
            "sample.following({'inspections': times}); or else compare families by their criteria."
        )
    return Observed(last, censoring_times=functools.partial(_censoring_times, batch, rows))


def _causes(formula: Formula, values: Floats, drawn: Batch, known: float, streams: Streams) -> Ints:
    """A cause for each drawn failure, by its share of the hazard. It is recorded with the probability `known`."""
    assert formula.compound
    each = (terms.OfCause(cause) for cause in range(len(formula.compound.components)))
    shares = np.cumsum([np.exp(-pointwise.evaluate(term, formula, values, drawn.low)) for term in each], 0)
    which, seen = np.stack(
        [np.random.default_rng([streams.seed, int(i), 1]).random((2, drawn.low.shape[1])) for i in streams.numbers], 1
    )
    failed = True if drawn.high is None else np.isfinite(drawn.high)
    return np.where(failed & (seen < known), 1 + np.sum(which > shares[:-1], 0), 0)


def from_model(solution: Solution[FamilyModel], streams: Streams) -> FamilyModel:
    """Samples from each fitted distribution in turn, observed as its data were. The data have one size."""
    formula, batch = solution.problem.model.space, solution.problem.model.batch
    batch = unpadded(batch) if len(batch) == 1 else batch
    observed, units = _observed(batch), len(_units(np.atleast_2d(batch.weights)[0]))
    values, centre = solution.values.T[..., None, None], batch.centre[:, None, None]
    source = draws.Source(formula, list(values), streams, log_unit=centre)
    low, high, weights = draws.draw(source, (batch.plan and batch.plan.size) or units, observed)
    batch = dataclasses.replace(batch, window=observed.window)
    drawn = batch.repeated(len(streams.numbers), low=low, high=high, weights=weights, width=None)
    if batch.causes is not None:
        failed = batch.weights * (1 if batch.high is None else np.isfinite(batch.high[0]))
        known = np.average(batch.causes[0] > 0, weights=failed)
        drawn = dataclasses.replace(drawn, causes=_causes(formula, solution.values[0], drawn, known, streams))
    return FamilyModel(formula, drawn)


def from_cases(solution: Solution[M], streams: Streams) -> M:
    """Samples of each sample's own units, or of its clusters, with replacement, as new counts for the same rows."""
    model = solution.problem.model
    weights = np.broadcast_to(model.weights, (len(model), model.weights.shape[-1]))
    if (clusters := model.clusters) is not None:
        return model.reweighted(streams.counts(np.ones(clusters.max() + 1, int), 0)[:, clusters] * weights)
    counts = np.zeros((len(model), len(streams.numbers), weights.shape[1]))
    for i, own in enumerate(weights):
        if i and streams.owners is None and np.array_equal(own, weights[i - 1]):
            counts[i] = counts[i - 1]
        else:  # Rows of no weight are left out of the draw, where they would change what a seed gives.
            counts[i][:, own > 0] = streams.counts(np.bincount(_units(own[own > 0])), i)
    return model.reweighted(counts.reshape(-1, weights.shape[1]))
