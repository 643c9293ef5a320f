"""The cumulative incidence of each cause in a competing-risks distribution."""

import numpy as np

from ..data.interval import Numbers, Value, paired
from ..families import pointwise
from ..families.derived.causes import rivals_of
from ..families.integrals.integrands import Parts, Point
from ..numerics.types import Floats
from . import integrals
from .basics import Basics, member_of

_LARGEST_LOGIT = 1e8
"""Beyond this a cdf is 0 or 1, and the quadrature still has a limit to work with."""


def incidence(d: Basics, cause: int, x: Value) -> Numbers:
    """P(X ≤ x, and it is from one cause), counted from 0: ∫ (the others' S)·dF over the cause's own F."""
    member = member_of(d)
    (component, span), others = rivals_of(member.formula, cause)
    values, log_unit, (times,) = member.with_arguments(x=x)

    def surviving(at: Point, *values: Floats) -> Parts:
        logits = (integrals.logits(f, values[s], np.asarray(at.y)) for f, s in others)
        return -sum(np.logaddexp(0, logit) for logit in logits), 1.0  # type: ignore[return-value]

    with np.errstate(divide="ignore"):
        y = np.log(np.maximum(times, 0.0)) - log_unit
    top = pointwise.evaluate(pointwise.ceiling, component, values[span])
    limit = np.minimum(integrals.logits(component, values[span], y), top)
    none, limit = limit < -_LARGEST_LOGIT, np.clip(limit, -_LARGEST_LOGIT, _LARGEST_LOGIT)
    grid, unit = integrals.Grid(component), np.zeros_like(log_unit)
    found = integrals.estimate(grid, values[span], unit, surviving, *values, limit=np.where(none, 0.0, limit), side=-1)
    found = integrals.checked(found._replace(error=np.where(none, 0.0, found.error)), "cumulative incidence")
    return paired(np.where(none, 0.0, integrals.value(found, -np.logaddexp(0, -limit))))
