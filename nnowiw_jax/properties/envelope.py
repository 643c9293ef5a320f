"""The range of a function of the distribution over a whole box of parameters."""

import functools
import itertools
from collections.abc import Callable

import numpy as np
from jax import Array

from ..data.interval import Interval
from ..families import pointwise
from ..families.formula import Formula
from ..numerics.autodiff import taylor
from ..numerics.autodiff.jet import Jet
from ..numerics.kernels import Kernel
from ..numerics.types import Floats
from ..solvers.newton import Newton
from ..solvers.protocol import Job
from ..solvers.queue import run_queue

_SEARCHED = {"pdf": "log_density", "logpdf": "log_density", "hazard": "log_hazard"}
FUNCTIONS = ("cdf", "logcdf", "sf", "logsf", "cumhazard", "quantile", *_SEARCHED)
_MONOTONE = ("new_odd_weibull:inverse_weibull",)
"""Families whose cdf is monotone in each parameter while the others are held, so that the corners decide."""
_JOBS = 1024


class Envelope(Interval):
    """A range over a box of parameters. Unless `exact`, it is a range attained, and no guaranteed bound."""

    __slots__ = ("exact",)
    exact: bool

    def __repr__(self) -> str:
        return f"Envelope(lower={self.lower!r}, upper={self.upper!r}, {'exact' if self.exact else 'attained'})"


@functools.lru_cache(maxsize=64)
def _climber(formula: Formula, of: str) -> Kernel:
    def scalar(*args: Array) -> list[Array]:
        *theta, y, sign = args
        values = formula.constrain(theta)
        return [
            -sign * (formula.law(y, *values).logit if of == "logit" else formula.log_density(y, *values, of=of) - y)
        ]

    def objective(x: Array, args: Array, *, hessian: bool) -> tuple[Array, Array, Array]:
        variables, jets = taylor.seed(x)
        (jet,) = taylor.propagate(scalar, [*jets, Jet(args)])
        return jet.value, *jet.dense(variables)

    return Kernel(
        lambda job, count: run_queue(Newton(), objective, job, count, 100, 32).x, "climb", formula.identity, of
    )


def _climb(formula: Formula, of: str, start: Floats, lower: Floats, upper: Floats, sign: Floats) -> Floats:
    """Local maxima of sign × the function, over (theta, log x) (p + 1, ...)."""
    flat = [np.broadcast_to(x, start.shape).reshape(len(start), -1) for x in (start, lower, upper, sign[None])]
    parts = []
    for begin in range(0, flat[0].shape[1], _JOBS):
        count = min(_JOBS, flat[0].shape[1] - begin)
        first, low, high, signs = (np.pad(x[:, begin : begin + count], ((0, 0), (0, _JOBS - count))) for x in flat)
        parts.append(_climber(formula, of)(Job(first, low, high, signs[0]), np.int64(count))[:, :count])
    return np.concatenate(parts, axis=1).reshape(start.shape)


def envelope(
    formula: Formula, function: str, boxes: list[Floats], evaluate: Callable[[Floats, Floats], Floats]
) -> Envelope:
    """`boxes` holds each parameter's two ends, and last the argument's, (2, ...) each.

    `evaluate(values, argument)` is the function itself.
    """
    lower, upper = np.min(boxes, axis=1), np.max(boxes, axis=1)
    corners = np.array(list(itertools.product([0.0, 1.0], repeat=len(boxes)))).T.reshape(
        len(boxes), -1, *[1] * lower[0].ndim
    )
    points = np.where(corners == 0, lower[:, None], upper[:, None])
    exact = function not in _SEARCHED and formula.identity in _MONOTONE
    if not exact:
        points = np.concatenate([points, _searched(formula, function, points)], axis=1)
        points = np.clip(points, lower[:, None], upper[:, None])
    values = evaluate(points[:-1], points[-1])
    found = Envelope.paired(values.min(0), values.max(0))
    found.exact = exact
    return found


def _searched(formula: Formula, function: str, corners: Floats) -> Floats:
    """The points that climbs from the corners and the centre reach, upwards and downwards."""
    with np.errstate(divide="ignore", invalid="ignore"):
        last = np.log(corners[-1]) - (np.log1p(-corners[-1]) if function == "quantile" else 0.0)
        box = np.nan_to_num([*formula.unconstrain(list(corners[:-1])), last], nan=-700.0, posinf=40.0, neginf=-700.0)
    lower, upper = box.min(1, keepdims=True), box.max(1, keepdims=True)
    start = np.concatenate([box, (lower + upper) / 2] * 2, axis=1)
    sign = np.repeat([-1.0, 1.0], start.shape[1] // 2).reshape(-1, *[1] * (start.ndim - 2))
    if function != "quantile":
        point = _climb(formula, _SEARCHED.get(function, "logit"), start, lower, upper, sign)
        return np.array([*formula.constrain(list(point[:-1])), np.exp(point[-1])])
    point = start.copy()
    for _ in range(6):  # To raise a quantile is to lower the cdf there; then the quantile moves, and is pushed again.
        point[-1] = pointwise.evaluate(pointwise.log_quantile, formula, formula.constrain(list(point[:-1])), start[-1])
        low, high = (
            np.concatenate([np.broadcast_to(limit[:-1], point[:-1].shape), point[-1:]]) for limit in (lower, upper)
        )
        point = _climb(formula, "logit", point, low, high, sign)
    return np.array([*formula.constrain(list(point[:-1])), 1 / (1 + np.exp(-start[-1]))])
