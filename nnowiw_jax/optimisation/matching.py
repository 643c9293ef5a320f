"""Whether a fit by the method of moments has the data's moments. Its search only makes them as near as it can."""

import numpy as np

from ..families.integrals import integrands
from ..models.model import Model
from ..numerics.types import Bools
from ..properties import integrals
from .descent import Ends
from .problem import Problem
from .status import BOUNDARY, FAILED

_SOLVED = 1e-8
"""The most that the squared gaps between the moments add up to where the equations have been solved."""
_SOLVED_ULPS = 1000
"""In float32 the solver leaves more than that: up to so many units in the last place."""
_SAME_MOMENT = 1e-5
"""The relative error of the search's short quadrature rule, with a margin. A diverging moment misses by far more."""


def solved(best: Ends) -> Bools:
    """(samples,): where the search has solved the equations, by its own short rule. The ends may be JAX's."""
    return best.objective < max(_SOLVED, _SOLVED_ULPS * float(np.finfo(best.minimum.value.dtype).eps))


def unmatched(problem: Problem[Model], best: Ends) -> Bools:
    """(samples,): the fits that lack those moments by the full quadrature, unless a user's bound stopped them."""
    found = np.zeros(len(best.status), bool)
    if not problem.estimator.equations:
        return found
    (model,) = problem.model.margins
    judged = (best.status != FAILED) & ~((best.status == BOUNDARY) & bool(problem.bounds))
    if (rows := np.flatnonzero(judged & solved(best))).size:
        batch, orders = model.batch[rows], np.arange(1.0, problem.free_count + 1)[:, None]
        own = (np.exp(orders[..., None] * batch.low) * batch.weights).sum(-1) / batch.units
        *values, orders = np.broadcast_arrays(*model.space.values(best.theta[rows]).T, orders)
        moments = integrals.estimate(integrals.Grid(model.space), values, 0 * orders, integrands.raw, orders)
        found[rows] = np.isclose(integrals.value(moments), own, _SAME_MOMENT, 0).all(0)
    return judged & ~found
