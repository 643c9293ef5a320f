"""Whether a fit by the method of moments has the data's moments. Its search only makes them as near as it can."""

import numpy as np

from ..families.integrals import integrands
from ..models.model import Model
from ..numerics.types import Bools
from ..properties import integrals
from .descent import Ends
from .problem import Problem
from .status import BOUNDARY, FAILED


def unmatched(problem: Problem[Model], best: Ends) -> Bools:
    """(samples,): the fits that have not, by the full quadrature. One that a user's bound has stopped may stand."""
    found = np.zeros(len(best.status), bool)
    if not problem.estimator.equations:
        return found
    (model,) = problem.model.margins
    judged = (best.status != FAILED) & ~((best.status == BOUNDARY) & bool(problem.bounds))
    if (rows := np.flatnonzero(judged & (best.objective < 1e-8))).size:
        batch, orders = model.batch[rows], np.arange(1.0, problem.free_count + 1)[:, None]
        own = (np.exp(orders[..., None] * batch.low) * batch.weights).sum(-1) / batch.units
        *values, orders = np.broadcast_arrays(*model.space.values(best.theta[rows]).T, orders)
        moments = integrals.estimate(integrals.Grid(model.space), values, 0 * orders, integrands.raw, orders)
        found[rows] = np.isclose(integrals.value(moments), own, 1e-5, 0).all(0)
    return judged & ~found
