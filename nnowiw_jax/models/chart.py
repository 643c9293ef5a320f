"""The coordinates in which a family is fitted.

`theta` is the list of unconstrained parameters for data divided by their geometric mean. In theta
the likelihood's valleys are long and curved, because a change in a generator's shape moves the
whole distribution, and the baseline has to move it back. The anchored chart does that itself: its
coordinates are the shapes, the midpoint of the quartiles of log X, and the log of their distance.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..families.family import Family
from ..families.probability import Probability
from ..numerics.kernels import Floats, Kernel

EDGE = 20.0
"""Where the parameter space ends, in unconstrained coordinates. Beyond it rounding invents likelihood."""
SCALE_EDGE = 300.0
"""The same for a scale, which others drag far: NNOWIW has true maxima at log k below -100."""


class Frame(NamedTuple):
    """What ties a job's coordinates to its data."""

    spread: Any
    """The distance between the quartiles of log x, as the anchored chart's unit."""
    shift: Any
    """The log of the factor from the unit of the plain chart's coordinates to the unit of theta."""


class Located(NamedTuple):
    """Unconstrained parameters (..., p), and their derivatives along a direction in u."""

    theta: Floats
    user: Floats
    """theta in the user's unit."""
    theta_slope: Floats
    user_slope: Floats


@dataclass(frozen=True)
class Chart:
    """Maps between a solver's coordinates u and theta. All methods work elementwise."""

    family: Family
    anchored: bool

    @property
    def model(self) -> Family:
        """What the terms receive."""
        return self.family

    @property
    def identity(self) -> str | None:
        """Names the chart, if its family is built in."""
        return self.family._identity and f"{self.family._identity}, anchored: {self.anchored}"

    def values(self, theta: Sequence[Array]) -> list[Array]:
        """The parameters at theta."""
        return self.family._constrain(theta)

    def wall(self, theta: Sequence[Any], room: Any = 1.0) -> Any:
        """A penalty, zero inside the edges, that holds the parameters which a box cannot. It takes NumPy too."""
        xp: Any = jnp if isinstance(theta[0], Array) else np
        penalty = xp.zeros_like(theta[0])
        for index in walled(self.family):
            t, edge = theta[index] / room, edges(self.family)[index]
            beyond = xp.where(t > edge, t - edge, xp.where(t < -edge, -edge - t, 0.0)) * (EDGE / edge)
            penalty += 0.05 * beyond * beyond * beyond
        return penalty

    def decode(self, u: Sequence[Array], frame: Frame) -> list[Array]:
        """theta at u."""
        scaling = self.family._scaling
        if scaling is None:
            return list(u)
        if not self.anchored:
            return scaling.rescale(u, frame.shift)
        theta = list(u)
        for index in scaling.placed:
            theta[index] = jnp.zeros_like(u[index])
        middle, width = self._quartiles(theta)
        if scaling.power is not None:
            log_power = u[scaling.power] + jnp.log(frame.spread) - jnp.log(width)
            theta, middle = scaling.stretch(theta, log_power), middle * jnp.exp(log_power)
        return scaling.rescale(theta, u[scaling.scale] * frame.spread - middle)

    def encode(self, theta: Sequence[Array], frame: Frame) -> list[Array]:
        """u at theta."""
        scaling = self.family._scaling
        if scaling is None:
            return list(theta)
        if not self.anchored:
            return scaling.rescale(theta, -frame.shift)
        u = list(theta)
        middle, width = self._quartiles(theta)
        u[scaling.scale] = middle / frame.spread
        if scaling.power is not None:
            u[scaling.power] = jnp.log(width / frame.spread)
        return u

    def locate(self, u: Floats, frame: Frame, centre: Any, direction: Any = 0.0) -> Located:
        """The parameters at the NumPy points u (..., p). The other arguments broadcast against them."""
        p = u.shape[-1]
        columns = (x[..., i] for x in (u, direction + np.zeros(p)) for i in range(p))
        found = _locating(self).elementwise(*columns, *frame, centre, block=256)
        return Located(*found.transpose(0, *range(2, found.ndim), 1))

    def find(self, theta: Floats, frame: Frame, centre: Any) -> Floats:
        """u at the NumPy points theta (..., p), which are in the user's unit."""
        return np.moveaxis(_finding(self).elementwise(*np.moveaxis(theta, -1, 0), *frame, centre, block=256), 0, -1)

    def in_unit(self, theta: Sequence[Array], log_factor: Array) -> list[Array]:
        """theta for data multiplied by exp(log_factor)."""
        return self.family._scaling.rescale(theta, log_factor) if self.family._scaling else list(theta)

    def _quartiles(self, theta: Sequence[Array]) -> tuple[Array, Array]:
        family, values = self.family, self.family._constrain(theta)
        quantile = family._inverse or family._guide or (lambda F, *values: family._log_quantile(F.logit, *values))
        low, high = (quantile(Probability(jnp.full_like(theta[0], s * math.log(3))), *values) for s in (-1, 1))
        return (low + high) / 2, high - low


@functools.lru_cache(maxsize=128)
def _locating(chart: Chart) -> Kernel:
    p = len(chart.family.parameters)

    def locate(*args: Array) -> Array:
        def both(*u: Array) -> Array:
            theta = chart.decode(u, Frame(*args[2 * p : -1]))
            return jnp.array([theta, chart.in_unit(theta, args[-1])])

        return jnp.concatenate(jax.jvp(both, args[:p], args[p : 2 * p]))

    return Kernel(locate, "locate", chart.identity)


@functools.lru_cache(maxsize=128)
def _finding(chart: Chart) -> Kernel:
    p = len(chart.family.parameters)

    def find(*args: Array) -> Array:
        return jnp.stack(chart.encode(chart.in_unit(args[:p], -args[-1]), Frame(*args[p:-1])))

    return Kernel(find, "find", chart.identity)


def edges(family: Family) -> list[float]:
    """The largest |theta| that each parameter may reach."""
    limits = [EDGE] * len(family.parameters)
    for index in family._scaling.moved if family._scaling else ():
        limits[index] = SCALE_EDGE
    return limits


def walled(family: Family) -> list[int]:
    """The parameters that a box on the chart cannot hold, since the chart or the unit moves them."""
    return sorted({*family._scaling.placed, *family._scaling.moved}) if family._scaling else []
