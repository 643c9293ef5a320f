"""The quantities that get confidence limits, each on a scale where it is unconstrained."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..families import pointwise
from ..families.family import Family
from ..numerics.kernels import Floats
from .chart import Chart
from .covariance import domain_slopes


def log_hazard(family: Family, values: Sequence[Array], y: Array) -> Array:
    """The log hazard of log X."""
    return family._log_density(y, *values, of="log_hazard")


_FUNCTIONS = {"cdf": pointwise.logit, "hazard": log_hazard, "quantile": pointwise.log_quantile}


class Quantities(NamedTuple):
    """Several quantities of one kind, for the centred data."""

    kind: str
    """"parameter" (in the user's unit), "cdf" (its logit), "hazard" or "quantile" (their logs)."""
    at: Floats
    """(count,): parameter indices, centred log times, or the logits of probabilities."""

    def values(self, family: Family, theta: Floats, user: Floats) -> Floats:
        """The quantities at parameters (..., p), with `at` broadcast against (...)."""
        if self.kind == "parameter":
            return np.where(self.at[..., None] == np.arange(user.shape[-1]), user, 0.0).sum(-1)
        with np.errstate(over="ignore"):
            values = family._constrain(list(np.moveaxis(theta, -1, 0)))
        return pointwise.evaluate(_FUNCTIONS[self.kind], family, values, self.at)

    def gradients(self, family: Family, theta: Floats) -> Floats:
        """(..., count, p): the derivatives in theta (..., p) of quantities that are not parameters."""
        columns = list(np.moveaxis(theta, -1, 0)[..., None])
        _, slopes = pointwise.gradient(_FUNCTIONS[self.kind], family, family._constrain(columns), self.at)
        return slopes * domain_slopes(family, theta)[..., None, :]


def traced(kind: str, chart: Chart, theta: Sequence[Array], centre: Array, at: Array) -> Any:
    """One quantity as a JAX scalar. A quantile is reached through the cdf, so it is not among the kinds."""
    if kind == "parameter":
        return sum(jnp.where(at == i, t, 0.0) for i, t in enumerate(chart.in_unit(theta, centre)))
    return _FUNCTIONS[kind](chart.family, chart.family._constrain(theta), at)
