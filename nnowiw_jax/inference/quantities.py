"""The quantities that get confidence limits, each on a scale where it is unconstrained."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..families import pointwise
from ..families.domain import Values
from ..families.formula import Formula
from ..families.space import Space
from ..models.chart import Chart, Frame
from ..models.regression.model import RegressionModel
from ..numerics.types import Floats


def _end(formula: Formula, values: Sequence[Array], side: Array) -> Array:
    low, high = formula.ends(*values)
    return jnp.where(side == 0, low, high)


_FUNCTIONS: dict[str, Callable[..., Array]] = {
    "cdf": pointwise.logit,
    "end": _end,
    "hazard": pointwise.log_hazard,
    "quantile": pointwise.log_quantile,
}


class Quantities(NamedTuple):
    """Several quantities of one kind, for the centred data."""

    kind: str
    """"parameter" (in the user's unit), "cdf" (its logit), "hazard", "quantile" or the support's "end" (logs)."""
    at: Floats
    """(count,): parameter indices, centred log times, the logits of probabilities, or 0 and 1 for the ends."""
    row: RegressionModel | None = None
    """For a regression's curves: the model, with the row that they are `given`."""

    def values(self, space: Space, theta: Floats, user: Floats) -> Floats:
        """The quantities at parameters (..., p), with `at` broadcast against (...)."""
        if self.kind == "parameter":
            return np.where(self.at[..., None] == np.arange(user.shape[-1]), user, 0.0).sum(-1)
        space, theta = (self.row.link.formula, self.row.at_given(theta)) if self.row else (space, theta)
        return pointwise.evaluate(_FUNCTIONS[self.kind], space, np.moveaxis(space.values(theta), -1, 0), self.at)

    def gradients(self, space: Space, theta: Floats) -> Floats:
        """(..., count, p): the derivatives in theta (..., p) of quantities that are not parameters."""
        if self.row:  # The row's coordinates are all but linear in theta.
            up, down = (self.row.at_given(theta + step * np.eye(len(theta))) for step in (1e-5, -1e-5))
            return (
                self._replace(row=None).gradients(self.row.link.formula, self.row.at_given(theta))
                @ (up - down).T
                / 2e-5
            )
        columns = np.moveaxis(space.values(theta), -1, 0)[..., None]
        return pointwise.gradient(_FUNCTIONS[self.kind], space, columns, self.at)[1] * space.slopes(theta)[..., None, :]


def _smooth_quantile(formula: Formula, values: Sequence[Array], level: Array) -> Array:
    return formula.smooth_quantile(level, *values)


def origin(kind: str, frame: Sequence[Values]) -> Values:
    """What a search measures a quantity from: a quantile, from the unit of a family's coordinates."""
    return frame[-2] if kind == "quantile" else 0 * frame[-1]


def traced(kind: str, chart: Chart, theta: Sequence[Array], frame: Frame, at: Array) -> Array:
    """One quantity as a JAX scalar, from its `origin`."""
    if kind == "parameter":
        return sum((jnp.where(at == i, t, 0.0) for i, t in enumerate(chart.in_unit(theta, frame))), 0 * at)
    function: Callable[..., Array] = _smooth_quantile if kind == "quantile" else _FUNCTIONS[kind]
    return function(chart.space, chart.space.constrain(theta), at) - origin(kind, frame)
