"""The limits of all the samples, on the user's scale, with what is known of each."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...models.model import Model
from ...numerics.types import Bools, Floats, Ints
from ...optimisation import starts
from ...optimisation.problem import repays_compiling
from ...optimisation.solution import Solution
from ...optimisation.status import FAILED, MAX_STEPS
from ...progress import reporting
from ...solvers.trees import assign
from ..profile.extremes import Profile
from ..quantities.measures import Asked
from ..quantities.quantity import PARAMETER
from . import methods, resampled
from .request import WITH_ERRORS, Request
from .solutions import Solutions

_LIMITS_AT_ONCE, _WITH_SHAPES_AT_ONCE = 2**14, 2**10
"""Samples × quantities in one block, which bounds the memory. A family with shapes has far more lanes for each."""
_VALUES_AT_ONCE = 2**20
"""Likewise for samples × rows."""
_RESAMPLED_AT_ONCE = 2**20
"""Likewise for samples × resamples × quantities."""


class Found(NamedTuple):
    """Arrays that start with the axis of samples. A last axis of 2 is the lower and the upper limit."""

    estimate: Floats
    """(samples, count)"""
    limits: Floats
    own: Profile
    """The limits on their own scales, in the order of `limits`; and what the profile says of each."""
    open: Bools
    endless: Bools
    """(samples, count): the estimates that are at the very end of their range."""
    status: Ints
    spiked: Bools
    has_errors: Bools
    failed: Ints
    """How many resamples could not be used."""

    @staticmethod
    def nothing(samples: int, count: int) -> "Found":
        """What failed fits have."""
        shape, (spiked, has_errors) = (samples, count, 2), np.zeros((2, samples), bool)
        figures = np.full(shape[:2], np.nan), np.full(shape, np.nan), Profile.of(np.full(shape, np.nan))
        flags = np.zeros(shape, bool), np.zeros(shape[:2], bool)
        return Found(*figures, *flags, np.full(samples, FAILED), spiked, has_errors, np.zeros(samples, int))


def _has_errors(solution: Solution[Model]) -> Bools:
    return np.all(np.isfinite(solution.covariance.user), axis=(1, 2))


def _check_method(solution: Solution[Model], method: str, *, single: bool) -> None:
    estimator = solution.problem.estimator
    if method == "profile" and estimator.sandwich:
        others = "'bootstrap' or 'wald'" if _has_errors(solution).any() else "'bootstrap'"
        raise InputError(f"A profile needs a likelihood, which {estimator.name} is not. Use the method {others}.")
    if method in WITH_ERRORS and single and not _has_errors(solution).all():
        others = "'bootstrap'" if estimator.sandwich else "'profile' or 'bootstrap'"
        raise InputError(
            f"{'Wald' if method == 'wald' else 'Bootstrap-t'} limits need standard errors, and this {solution.status} "
            f"fit has none. Use the method {others}."
        )


def on_users_scale(solution: Solution[Model], asked: Sequence[Asked], own: Floats) -> Floats:
    """Values (samples, count, k) from the quantities' own scales to the user's."""
    found = np.empty(own.shape)
    with np.errstate(all="ignore"):
        for i, each in enumerate(asked):
            if each.quantity == PARAMETER:
                found[:, i] = solution.problem.natural_of(int(each.arguments[0]), own[:, i].T).T
            else:
                found[:, i] = each.natural(own[:, i])
    return found


def _on_own_scales(
    solution: Solution[Model], asked: Sequence[Asked], estimate: Floats, request: Request, refusals: list[str] | None
) -> Iterator[tuple[Profile, Ints]]:
    """Each method's limits, and how many resamples of each sample it could not use."""
    free, none = solution.problem.free, np.zeros(len(solution), int)
    moving = [
        x._replace(quantity=None) if x.quantity == PARAMETER and not free[int(x.arguments[0])] else x for x in asked
    ]
    kinds, resamples = list(methods.kinds_of(moving)), None
    for method in request.methods:
        if method == "profile":
            yield methods.profile(solution, kinds, estimate, request), none
        elif method == "wald" or not kinds:
            yield Profile.of(methods.wald(solution, kinds, estimate, request.z)), none
        else:
            resamples = resamples or resampled.resamples_of(solution, kinds, len(asked), request, refusals)
            limits, failed = resampled.limits(method, solution, kinds, resamples, estimate, request)
            constant = np.array([[x.quantity is None] for x in moving])
            yield Profile.of(np.where(constant, estimate[..., None], limits)), failed


def _of_block(
    solution: Solution[Model], asked: Sequence[Asked], request: Request, refusals: list[str] | None
) -> list[Found]:
    estimate, found = methods.estimates(solution, asked), []
    each = _on_own_scales(solution, asked, estimate, request, refusals)
    for method, (own, failed) in zip(request.methods, each, strict=True):
        has_errors = _has_errors(solution) if method in WITH_ERRORS else np.ones(len(solution), bool)
        # Two limits at one end of the range are a certainty, unless the quantity is an integral that diverges.
        certain = (own.limits[..., 0] == own.limits[..., 1]) & [not (x.quantity and x.quantity.costly) for x in asked]
        opened = (own.limits == np.array([-np.inf, np.inf])) & ~certain[..., None]
        falling = np.array([[not x.rising] for x in asked])
        opened, *arrays = (np.where(falling, x[..., ::-1], x) for x in (opened, *own))
        natural = on_users_scale(solution, asked, np.concatenate([estimate[..., None], arrays[0]], -1))
        about = np.isinf(estimate), solution.best.status, solution.spiked, has_errors, failed
        found.append(Found(natural[..., 0], natural[..., 1:], Profile(*arrays), opened, *about))
    return found


def _blocks(solution: Solution[Model], count: int, request: Request) -> Iterator[Ints]:
    """The samples that have an optimum, so many at a time."""
    rows, searched = np.flatnonzero(solution.best.status < MAX_STEPS), starts.searched(solution.problem)
    limits = _WITH_SHAPES_AT_ONCE if "profile" in request.methods and searched else _LIMITS_AT_ONCE
    if request.resamples:
        limits = min(limits, _RESAMPLED_AT_ONCE // request.replications)
    size = min(limits // count, _VALUES_AT_ONCE // solution.problem.model.weights.shape[-1])
    return iter(np.array_split(rows, -(-len(rows) // max(size, 1))) if rows.size else ())


def found_for(
    solutions: Solutions, asked: Callable[[Solution[Model]], Sequence[Asked]], count: int, request: Request
) -> tuple[list[Found], list[str]]:
    """Each method's limits of the `count` numbers that are `asked` of each part; and why any samples were refused."""
    for (_, solution), method in itertools.product(solutions.parts, request.methods):
        _check_method(solution, method, single=solutions.shape is None)
    if solutions.shape is None:
        ((_, solution),) = solutions.parts
        return _of_block(solution, asked(solution), request, None), []
    found, refusals, work = [Found.nothing(solutions.count_, count) for _ in request.methods], list[str](), []
    for rows, solution in solutions.parts:
        for each in found:
            each.status[rows] = solution.best.status
        own = asked(solution)
        work += [(rows[block], solution, block, own) for block in _blocks(solution, count, request)]
    with reporting(request.progress, "Limits", sum(len(rows) for rows, *_ in work)) as advance:
        for rows, solution, block, own in work:
            some = solution[block]
            problem = dataclasses.replace(some.problem, batched=repays_compiling(len(solution)))
            part = request._replace(progress=False, owners=None if request.owners is None else request.owners[rows])
            assign(found, rows, _of_block(dataclasses.replace(some, problem=problem), own, part, refusals))
            advance(len(rows))
    return found, refusals
