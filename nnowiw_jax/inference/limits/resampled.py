"""Bootstrap limits, on the quantities' own scales. The three kinds share their resamples."""

from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...diagnosis.separation import runaways
from ...errors import InputError
from ...models.model import Model
from ...numerics.types import Bools, Floats, Ints
from ...optimisation.covariance import independent_covariance
from ...optimisation.solution import Solution
from ...optimisation.status import FAILED
from ...solvers.trees import picked
from .. import bootstrap, resampling
from ..quantities.asking import points_of
from ..quantities.quantity import PARAMETER
from ..streams import Streams
from .methods import Kind, evaluated, standard_errors
from .request import Request

_NORMAL = NormalDist()
_MOST_BIAS = 0.9
"""The bootstrap corrects for no more bias than has this share of the resamples on one side of the estimate."""


class Resamples(NamedTuple):
    """(samples, resamples, count): the asked numbers at each refit, or NaN."""

    values: Floats
    errors: Floats
    """Their standard errors, if those were wanted."""


def _reported(refitted: Solution[Model]) -> Floats:
    """`best.user`, with ±∞ for a parameter that has run off."""
    best, coupled = refitted.best, np.isin(range(len(refitted.problem.free)), refitted.problem.chart.coupled)
    heading = np.where(best.run_off & ~coupled, np.sign(best.user), runaways(refitted))
    return np.where(heading != 0, np.copysign(np.inf, heading), best.user)


def _of_block(
    solution: Solution[Model], kinds: Sequence[Kind], count: int, streams: Streams, request: Request
) -> Floats:
    """(2, samples, numbers, count): the `Resamples` of these streams. Independent fits are resampled independently."""
    refits = []
    for i, part in enumerate(solution.parts):
        draw: Callable[..., Model] = resampling.from_model if part.problem.model.simulable else resampling.from_cases
        own = streams._replace(numbers=streams.numbers + i * request.replications)
        refits.append(bootstrap.refit(part, draw(part, own), local=part.local))
    good = np.flatnonzero(np.all([refit.best.status != FAILED for refit in refits], axis=0))
    found, at = np.full((2, len(refits[0]), count), np.nan), points_of(solution)

    def joined(figure: Callable[[Solution[Model]], Floats]) -> Floats:
        return np.concatenate([figure(refit)[good, None] for refit in refits], -1)

    if good.size:
        frame = at.frame[:, good // len(streams.numbers)]
        at = at._replace(frame=frame, theta=joined(lambda x: x.best.theta), user=joined(lambda x: x.best.user))
        found[0, good] = evaluated([kind for kind in kinds if kind.quantity != PARAMETER], count, at)
        if parameters := [kind for kind in kinds if kind.quantity == PARAMETER]:
            found[0, good] += evaluated(parameters, count, at._replace(user=joined(_reported)))
        if "bootstrap_t" in request.methods:
            covariance = independent_covariance([refit.covariance for refit in refits])
            found[1, good] = standard_errors(kinds, count, at, picked(covariance, good))
    return found.reshape(2, len(solution), len(streams.numbers), count)


def _alike(solution: Solution[Model]) -> list[Ints]:
    """The samples in groups that can be resampled together: of one size, and all with whole counts, or none."""
    weights = [np.atleast_2d(part.problem.model.weights) for part in solution.parts]
    keys = np.array([np.broadcast_to(x, len(solution)) for w in weights for x in (w.sum(-1), (w % 1).any(-1))])
    group = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
    return [np.flatnonzero(group == i) for i in range(group.max() + 1)]


def resamples_of(
    solution: Solution[Model], kinds: Sequence[Kind], count: int, request: Request, refusals: list[str] | None
) -> Resamples:
    """Every sample's resamples, fitted as one batch.

    A sample that cannot be resampled raises its error; or, if there is a list of `refusals`, adds it to those.
    """
    found = np.full((2, len(solution), request.replications, count), np.nan)

    def work(rows: Ints, numbers: Ints) -> None:
        streams = Streams(request.seed, numbers, None if request.owners is None else request.owners[rows])
        found[:, rows[:, None], numbers] = _of_block(solution[rows], kinds, count, streams, request)

    for rows in _alike(solution):
        try:
            bootstrap.in_blocks(work, solution, rows, request.replications, request.progress)
            reasons = [bootstrap.NONE_FITTED] * int(np.isnan(found[0, rows]).all((1, 2)).sum())
        except InputError as error:
            found[:, rows], reasons = np.nan, [str(error)] * len(rows)
        if refusals is not None:
            refusals += reasons
        elif reasons:
            raise InputError(reasons[0])
    return Resamples(*found)


def _usable(values: Floats) -> Bools:
    """(samples, resamples): those that have every number that any has."""
    missing = np.isnan(values)
    return ~np.any(missing & ~missing.all(1, keepdims=True), axis=-1) & ~np.all(missing, axis=-1)


def _percentiles(values: Floats, shares: Floats) -> Floats:
    """(samples, count, 2): the order statistics at shares that broadcast to that shape, leaving out NaN."""
    ordered = np.sort(values.mT)
    held = np.count_nonzero(~np.isnan(ordered), axis=-1)[..., None]
    ranks = np.clip((shares * (held + 1) - 1).round(), 0, np.maximum(held - 1, 0)).astype(int)
    return np.take_along_axis(ordered, ranks, -1)


def _corrected_shares(values: Floats, estimate: Floats, z: float) -> Floats:
    """(samples, count, 2): the shares of Efron's bias-corrected percentiles."""
    below = np.sum(values < estimate[:, None], 1) + np.sum(values == estimate[:, None], 1) / 2
    share = np.clip(below / np.maximum(np.sum(~np.isnan(values), 1), 1), 1 - _MOST_BIAS, _MOST_BIAS)
    bias = np.vectorize(_NORMAL.inv_cdf)(share)
    return np.vectorize(_NORMAL.cdf)(2 * bias[..., None] + np.array([-z, z]))


def limits(
    method: str, solution: Solution[Model], kinds: Sequence[Kind], resamples: Resamples, estimate: Floats,
    request: Request,
) -> tuple[Floats, Ints]:  # fmt: skip
    """(samples, count, 2): the limits of one kind; and how many resamples of each sample could not be used."""
    values, tails = resamples.values, np.array([1 - request.level, 1 + request.level]) / 2
    with np.errstate(invalid="ignore", divide="ignore"):
        if method == "bootstrap_t":
            values = (values - estimate[:, None]) / resamples.errors
        values = np.where((usable := _usable(values))[..., None], values, np.nan)
        if method == "bootstrap_t":
            error = standard_errors(kinds, estimate.shape[1], points_of(solution), solution.covariance)
            found = estimate[..., None] - error[..., None] * _percentiles(values, tails)[..., ::-1]
        else:
            found = _percentiles(
                values, _corrected_shares(values, estimate, request.z) if method == "bootstrap" else tails
            )
    return np.where(np.isnan(estimate[..., None]), np.nan, found), np.count_nonzero(~usable, axis=1)
