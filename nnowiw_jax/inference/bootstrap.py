"""Bootstrap resamples of a fit's data, refitted in batches."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError
from ..numerics import threads
from ..numerics.kernels import Floats
from ..progress import Progress, reporting
from . import draws, empirical, goodness, starts
from .batch import Batch
from .fit_result import Origin
from .many import degenerate
from .methods import METHODS
from .problem import Problem
from .search import Ends, descend, judge, natural, sliced
from .status import FAILED

_VALUES_AT_ONCE = 2**18
_MAX_UNITS = 10**7
_EXTRA_STARTS = 7


def _shifted(batch: Batch, count: int, **changes: Any) -> Batch:
    """`count` copies of a single sample, with some arrays replaced. They keep its centre and spread."""
    return dataclasses.replace(batch[np.zeros(count, int)], **changes)


def _units(batch: Batch) -> Any:
    """The row of each unit."""
    counts = np.ravel(batch.weights)
    if np.any(counts % 1) or counts.sum() > _MAX_UNITS:
        raise InputError(
            f"The bootstrap needs whole counts, and at most {_MAX_UNITS:,} units. Use the profile likelihood."
        )
    return np.repeat(np.arange(len(counts)), counts.astype(int))


def _censoring_times(batch: Batch, rows: Any, levels: Floats) -> Floats:
    """Each unit's censoring time: as it was, or drawn from Kaplan–Meier's estimate beyond its failure."""
    assert batch.high is not None
    y, failed = batch.low[0, rows], np.isfinite(batch.high[0, rows])
    swapped = dataclasses.replace(batch, high=np.where(np.isinf(batch.high), batch.low, np.inf))
    times, _, cdf = (x[0] for x in empirical.product_limit(swapped))
    reached = np.append(0.0, cdf)[np.searchsorted(times, y)]
    drawn = np.append(times, np.inf)[np.searchsorted(cdf, reached + (1 - reached) / (1 + np.exp(-levels)))]
    return np.where(failed, drawn, y)


def from_model(origin: Origin, seed: int, numbers: Any) -> Batch:
    """Samples drawn from the fitted distribution, truncated or right-censored as the data are."""
    problem, batch, rows = origin.problem, origin.batch, _units(origin.batch)
    if batch.high is not None and not batch.right_censored_at_most:
        raise InputError(
            "Simulating from the fit needs exact or right-censored data: other censoring does not say when a new "
            "unit would have been inspected. Compare families by their criteria instead."
        )
    values, levels = natural(problem, origin.end.theta, own_unit=False), draws.logits(seed, 0, numbers, len(rows))
    window = batch.window and tuple(np.repeat(limit[:, rows], len(numbers), 0) for limit in batch.window)
    if batch.window is not None:
        first, last = (goodness.logits_at(problem.family, values, limit[:, rows]) for limit in batch.window)
        # F = (1 - u)·F(first) + u·F(last), and S likewise.
        tails = [np.logaddexp(-np.logaddexp(0, s * first), levels - np.logaddexp(0, s * last)) for s in (-1, 1)]
        levels = tails[0] - tails[1]
    low, high = draws.log_lifetimes(problem.family, list(values[0]), levels), None
    if batch.high is not None:
        ends = _censoring_times(batch, rows, draws.logits(seed, 1, numbers, len(rows)))
        low, high = np.minimum(low, ends), np.where(low <= ends, low, np.inf)
    return _shifted(batch, len(numbers), low=low, high=high, weights=np.ones(len(rows)), window=window, width=None)


def from_cases(origin: Origin, seed: int, numbers: Any) -> Batch:
    """Samples of the units themselves, with replacement, as new counts for the same rows."""
    batch = origin.batch
    units = len(_units(batch))
    counts = [
        np.random.default_rng([seed, int(i)]).multinomial(units, np.ravel(batch.weights) / units) for i in numbers
    ]
    return _shifted(batch, len(numbers), weights=np.array(counts, float))


def refit(problem: Problem, batch: Batch, start: Floats, *, local: bool = False) -> Ends:
    """Each sample's best fit from `start`, and from a few scattered points if the family can have several optima."""
    problem = dataclasses.replace(problem, solver="newton", fixed=sliced(problem.fixed, 0))
    points = np.broadcast_to(start, (len(batch), *start.shape[-1:]))[:, None]
    if len(starts.searched(problem)) > 1 and not local:
        points = np.concatenate([points, starts.candidates(problem, batch, 3 * _EXTRA_STARTS)[:, ::3]], axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        criterion = METHODS[problem.method](batch)
    best = judge(problem, batch, criterion, descend(problem, batch, criterion.tables, points, 200)).best()
    best.status[degenerate(problem, batch)] = FAILED
    return best


def resampled(
    origin: Origin,
    draw: Any,
    measure: Callable[[Batch, Ends], Floats],
    replications: int,
    seed: int,
    progress: Progress,
) -> Floats:
    """`measure` of the resamples that `draw` makes and their fits, joined along its first axis.

    They go in blocks, which bound the memory and keep two cores busy.
    """
    size = origin.batch.low.shape[1] if draw is from_cases else origin.batch.units[0]
    block = int(np.clip(_VALUES_AT_ONCE // size, 1, 250 if len(starts.searched(origin.problem)) > 1 else 500))

    def work(numbers: Any) -> Floats:
        batch = draw(origin, seed, numbers)
        return measure(batch, refit(origin.problem, batch, origin.end.minimum.x[0], local=origin.local))

    blocks, parts = np.array_split(np.arange(replications), -(-replications // block)), []
    with reporting(progress, "Resamples", replications) as advance:
        for numbers, part in zip(blocks, threads.mapped(work, blocks, min(threads.cores(), 2)), strict=True):
            parts.append(part)
            advance(len(numbers))
    return np.concatenate(parts)


def failure_notes(failed: int, replications: int) -> list[str]:
    """A note on resamples that could not be fitted."""
    if failed == replications:
        raise InputError(
            "No resample could be fitted: the sample is too small, or too heavily censored, for the bootstrap."
        )
    return [f"{failed} of the {replications} resamples could not be fitted, and are left out."] * bool(failed)
