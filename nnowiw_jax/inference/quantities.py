"""The quantities that get confidence limits, each on a scale where it is unconstrained."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..families import pointwise
from ..families.domain import Values
from ..families.formula import Formula
from ..families.space import Space
from ..models.chart import Chart, Frame
from ..numerics.types import Floats

_FUNCTIONS: dict[str, Callable[..., Array]] = {
    "cdf": pointwise.logit,
    "hazard": pointwise.log_hazard,
    "quantile": pointwise.log_quantile,
}


class Quantities(NamedTuple):
    """Several quantities of one kind, for the centred data."""

    kind: str
    """"parameter" (in the user's unit), "cdf" (its logit), "hazard" or "quantile" (their logs)."""
    at: Floats
    """(count,): parameter indices, centred log times, or the logits of probabilities."""

    def values(self, space: Space, theta: Floats, user: Floats) -> Floats:
        """The quantities at parameters (..., p), with `at` broadcast against (...)."""
        if self.kind == "parameter":
            return np.where(self.at[..., None] == np.arange(user.shape[-1]), user, 0.0).sum(-1)
        return pointwise.evaluate(_FUNCTIONS[self.kind], space, np.moveaxis(space.values(theta), -1, 0), self.at)

    def gradients(self, space: Space, theta: Floats) -> Floats:
        """(..., count, p): the derivatives in theta (..., p) of quantities that are not parameters."""
        columns = np.moveaxis(space.values(theta), -1, 0)[..., None]
        return pointwise.gradient(_FUNCTIONS[self.kind], space, columns, self.at)[1] * space.slopes(theta)[..., None, :]


def _smooth_quantile(formula: Formula, values: Sequence[Array], level: Array) -> Array:
    """The log quantile, with exact first and second derivatives that do not pass through a root finder."""
    if formula.inverse is not None:
        return formula.log_quantile(level, *values)
    held = lax.stop_gradient(tuple(values))
    y = lax.stop_gradient(jax.jit(formula.log_quantile)(level, *held))  # As one call, which needs no derivatives.
    _, slope = jax.jvp(lambda y: formula.law(y, *held).logit, (y,), (jnp.ones_like(y),))
    for _ in range(2):  # From the root, each step of the chord method makes one more derivative exact.
        y -= (formula.law(y, *values).logit - level) / slope
    return y


def origin(kind: str, frame: Sequence[Values]) -> Values:
    """What a search measures a quantity from: a quantile, from the unit of a family's coordinates."""
    return frame[-2] if kind == "quantile" else 0 * frame[-1]


def traced(kind: str, chart: Chart, theta: Sequence[Array], frame: Frame, at: Array) -> Array:
    """One quantity as a JAX scalar, from its `origin`."""
    if kind == "parameter":
        return sum((jnp.where(at == i, t, 0.0) for i, t in enumerate(chart.in_unit(theta, frame))), 0 * at)
    function: Callable[..., Array] = _smooth_quantile if kind == "quantile" else _FUNCTIONS[kind]
    return function(chart.space, chart.space.constrain(theta), at) - origin(kind, frame)
