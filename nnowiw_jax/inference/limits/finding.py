"""The limits of all the samples, on the user's scale, with what is known of each."""

import dataclasses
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
from . import methods
from .request import Request
from .solutions import Solutions

_LIMITS_AT_ONCE, _WITH_SHAPES_AT_ONCE = 2**14, 2**10
"""Samples × quantities in one block, which bounds the memory. A family with shapes has far more lanes for each."""
_VALUES_AT_ONCE = 2**20
"""Likewise for samples × rows."""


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
    if method == "wald" and single and not _has_errors(solution).all():
        others = "'bootstrap'" if estimator.sandwich else "'profile' or 'bootstrap'"
        raise InputError(
            f"Wald limits need standard errors, and this {solution.status} fit has none. Use the method {others}."
        )


def _natural(solution: Solution[Model], asked: Sequence[Asked], own: Floats) -> Floats:
    """Values (samples, count, k) from the quantities' own scales to the user's."""
    found = np.empty(own.shape)
    with np.errstate(all="ignore"):
        for i, each in enumerate(asked):
            if each.quantity == PARAMETER:
                found[:, i] = solution.problem.natural_of(int(each.arguments[0]), own[:, i].T).T
            else:
                found[:, i] = each.natural(own[:, i])
    return found


def _of_block(solution: Solution[Model], asked: Sequence[Asked], request: Request, refusals: list[str] | None) -> Found:
    estimate, free = methods.estimates(solution, asked), solution.problem.free
    moving = [
        x._replace(quantity=None) if x.quantity == PARAMETER and not free[int(x.arguments[0])] else x for x in asked
    ]
    kinds, failed, has_errors = (
        list(methods.kinds_of(moving)),
        np.zeros(len(solution), int),
        np.ones(len(solution), bool),
    )
    if request.method == "profile":
        own = methods.profile(solution, kinds, estimate, request)
    elif request.method == "wald":
        own, has_errors = Profile.of(methods.wald(solution, kinds, estimate, request.z)), _has_errors(solution)
    else:
        limits, failed = methods.by_bootstrap(solution, kinds, estimate, request, refusals)
        own = Profile.of(np.where(np.array([[x.quantity is None] for x in moving]), estimate[..., None], limits))
    # Two limits at one end of the range are a certainty, unless the quantity is an integral that diverges.
    certain = (own.limits[..., 0] == own.limits[..., 1]) & [not (x.quantity and x.quantity.costly) for x in asked]
    opened = (own.limits == np.array([-np.inf, np.inf])) & ~certain[..., None]
    falling = np.array([[not each.rising] for each in asked])
    opened, *arrays = (np.where(falling, x[..., ::-1], x) for x in (opened, *own))
    natural = _natural(solution, asked, np.concatenate([estimate[..., None], arrays[0]], -1))
    about = np.isinf(estimate), solution.best.status, solution.spiked, has_errors, failed
    return Found(natural[..., 0], natural[..., 1:], Profile(*arrays), opened, *about)


def _blocks(solution: Solution[Model], count: int, method: str) -> Iterator[Ints]:
    """The samples that have an optimum, so many at a time."""
    rows = np.flatnonzero(solution.best.status < MAX_STEPS)
    limits = _WITH_SHAPES_AT_ONCE if method == "profile" and starts.searched(solution.problem) else _LIMITS_AT_ONCE
    size = (
        1
        if method == "bootstrap"
        else min(limits // count, _VALUES_AT_ONCE // solution.problem.model.weights.shape[-1])
    )
    return iter(np.array_split(rows, -(-len(rows) // max(size, 1))) if rows.size else ())


def found_for(
    solutions: Solutions, asked: Callable[[Solution[Model]], Sequence[Asked]], count: int, request: Request
) -> tuple[Found, list[str]]:
    """The limits of the `count` numbers that are `asked` of each part; and why any samples were refused."""
    if solutions.shape is None:
        ((_, solution),) = solutions.parts
        _check_method(solution, request.method, single=True)
        return _of_block(solution, asked(solution), request, None), []
    found, refusals = Found.nothing(solutions.count_, count), list[str]()
    work = []
    for rows, solution in solutions.parts:
        _check_method(solution, request.method, single=False)
        found.status[rows], own = solution.best.status, asked(solution)
        work += [(rows[block], solution, block, own) for block in _blocks(solution, count, request.method)]
    with reporting(request.progress, "Limits", sum(len(rows) for rows, *_ in work)) as advance:
        for rows, solution, block, own in work:
            some = solution[block]
            problem = dataclasses.replace(some.problem, batched=repays_compiling(len(solution)))
            some = dataclasses.replace(some, problem=problem)
            assign(found, rows, _of_block(some, own, request._replace(progress=False), refusals))
            advance(len(rows))
    return found, refusals
