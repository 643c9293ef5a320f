"""The quantities that get confidence limits, each on a scale where it is unconstrained."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..families import pointwise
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


def traced(kind: str, chart: Chart, theta: Sequence[Array], frame: Frame, at: Array) -> Array:
    """One quantity as a JAX scalar. A quantile is reached through the cdf, so it is not among the kinds."""
    if kind == "parameter":
        return sum((jnp.where(at == i, t, 0.0) for i, t in enumerate(chart.in_unit(theta, frame))), 0 * at)
    return _FUNCTIONS[kind](chart.space, chart.space.constrain(theta), at)
