"""A quantity: a function of the parameters, on a scale where it is unconstrained."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...models.chart import Chart, Frame, Head, Located
from ...numerics.autodiff import taylor
from ...numerics.autodiff.derivatives import entries
from ...numerics.autodiff.jet import Jet
from ...numerics.kernels import Kernel
from ...numerics.types import Floats
from ...numerics.vectorised import lean
from ...optimisation.covariance import Covariance
from ...properties import traced

_BLOCK, _COSTLY_BLOCK = 256, 16
"""The points in one call of a kernel. Idle ones are free, unless each holds an integral."""


class Points(NamedTuple):
    """Parameters at which a quantity is wanted. The axes (...) broadcast together."""

    chart: Chart
    frame: Floats
    """(k, ...)"""
    theta: Floats
    """(..., p)"""
    user: Floats
    """(..., p)"""


@dataclass(frozen=True)
class Quantity:
    """function(*distributions, *arguments). The arguments are data, so that a new time or level needs no new kernel.

    In the methods they are an array (..., arguments), which broadcasts against the points.
    """

    function: Callable[..., Array]
    identity: str | None
    """Names it, if it has no part of a user's."""
    dimension: float | None = 0.0
    """If it is the logarithm of a power of a time: that power; or None if that is its argument."""
    costly: bool = False
    """Whether it may hold an integral. It may then be infinite, too."""
    plain: bool = False
    """Whether it is on the user's own scale, whose range is not known."""
    row: int | None = None
    """Which of the model's distributions it takes, if not all."""

    def traced(
        self, head: Head, seen: Sequence[Array], frame: Frame, arguments: Sequence[Array], density: int | None = None
    ) -> Array:
        """The quantity as a JAX scalar. See `TracedDistribution` for `density`."""
        found = [dataclasses.replace(d, density=density) for d in head.distributions(seen, frame)]
        if self.costly:
            found = [traced.in_range(d) for d in found]
        return self.function(*(found if self.row is None else [found[self.row]]), *arguments)

    def _evaluated(self, at: Points, arguments: Floats, *, slopes: bool, density: int | None = None) -> Floats:
        seen = np.moveaxis(at.chart.seen(at.theta), -1, 0)
        kernel = _evaluating(self, at.chart.head, len(seen), len(at.frame), slopes, density)
        columns = *seen, *at.frame, *np.moveaxis(arguments, -1, 0)
        return kernel.elementwise(*columns, block=_COSTLY_BLOCK if self.costly else _BLOCK)

    def values(self, at: Points, arguments: Floats) -> Floats:
        """The quantity as a search sees it."""
        return self._evaluated(at, arguments, slopes=True)[
            0
        ]  # A kernel for the values alone would not repay compiling.

    def checked(self, at: Points, arguments: Floats) -> Floats:
        """The quantity as it is reported: ∞ where an integral diverges, and NaN where one misses its accuracy."""
        if not self.costly:
            return self.values(at, arguments)
        found = self._evaluated(at, arguments, slopes=False, density=traced.DENSITIES[0])[0]
        if (missed := np.isnan(found) & ~np.isnan(at.theta).any(-1)).any():

            def some(x: Floats) -> Floats:
                return np.broadcast_to(x, (*found.shape, x.shape[-1]))[missed]

            again = Points(at.chart, some(np.moveaxis(at.frame, 0, -1)).T, some(at.theta), some(at.user))
            found[missed] = self._evaluated(again, some(arguments), slopes=False, density=traced.DENSITIES[1])[0]
        return found

    def in_bulk(self, at: Points, arguments: Floats) -> Floats:
        """`checked`, at so many points that a kernel for the values alone repays its compiling."""
        return self.checked(at, arguments) if self.costly else self._evaluated(at, arguments, slopes=False)[0]

    def gradients(self, at: Points, arguments: Floats) -> Floats:
        """(..., p): the derivatives in theta."""
        slopes = np.moveaxis(self._evaluated(at, arguments, slopes=True)[1:], 0, -1)
        return slopes @ at.chart.seen(np.eye(at.theta.shape[-1])).T

    def slopes(self, at: Points, arguments: Floats, along: Located) -> Floats:
        """(samples, count, directions): the derivatives at one point of each sample, along its own directions."""
        with np.errstate(invalid="ignore"):
            return self.gradients(at, arguments) @ along.theta_slope.mT

    def variances(self, at: Points, arguments: Floats, covariance: Covariance) -> Floats:
        """(samples, count): those of the estimates, by the delta method."""
        gradients = self.gradients(at, arguments)
        with np.errstate(invalid="ignore", over="ignore"):
            return ((gradients @ covariance.theta) * gradients).sum(-1)


def _at_places(x: Floats, arguments: Floats) -> Floats:
    """The entries of x (..., p) whose places are the arguments."""
    places = arguments[..., :1].astype(int)
    shape = np.broadcast_shapes(x.shape[:-1], places.shape[:-1])
    return np.take_along_axis(np.broadcast_to(x, (*shape, x.shape[-1])), np.broadcast_to(places, (*shape, 1)), -1)[
        ..., 0
    ]


def _parameter(user: Sequence[Array], place: Array) -> Array:
    return sum((jnp.where(place == i, x, 0.0) for i, x in enumerate(user)), jnp.zeros_like(place))


class Parameter(Quantity):
    """An unconstrained parameter, in the user's unit. Its argument is its place. The chart has its derivatives."""

    def traced(
        self, head: Head, seen: Sequence[Array], frame: Frame, arguments: Sequence[Array], density: int | None = None
    ) -> Array:
        return self.function(head.in_unit(seen, frame), *arguments)

    def values(self, at: Points, arguments: Floats) -> Floats:
        return _at_places(at.user, arguments)

    def slopes(self, at: Points, arguments: Floats, along: Located) -> Floats:
        return _at_places(along.user_slope[:, None], arguments[..., None, :])

    def variances(self, at: Points, arguments: Floats, covariance: Covariance) -> Floats:
        return _at_places(np.diagonal(covariance.user, axis1=1, axis2=2)[:, None], arguments)


@functools.lru_cache(maxsize=256)
def _evaluating(quantity: Quantity, head: Head, k: int, frame_size: int, slopes: bool, density: int | None) -> Kernel:
    """Gives the value, and with `slopes` its derivatives in the k numbers that the head sees."""

    def one(*args: Array) -> Array:
        return quantity.traced(head, args[:k], args[k : k + frame_size], args[k + frame_size :], density)

    @lean(on=slopes and not quantity.costly)
    def evaluate(*args: Array) -> Array:
        # The interpreter takes log(exp(x)) as x, so this holds for a scale beyond float64 too.
        variables, jets = taylor.seed(args[:k] if slopes else ())
        (jet,) = taylor.propagate(one, [*jets, *map(Jet, args[len(jets) :])])
        return jnp.stack([x + jnp.zeros_like(args[0]) for x in entries(jet, variables)[: 1 + len(variables)]])

    identity = quantity.identity, repr(quantity.row), head.identity, slopes, repr(density)
    return Kernel(evaluate, "quantity", *identity, quick=slopes and not quantity.costly)


def _own(function: Callable[..., Array], dimension: float | None = 0.0, *, costly: bool = False) -> Quantity:
    return Quantity(function, function.__name__, dimension, costly)


PARAMETER = Parameter(_parameter, "parameter")
CDF, HAZARD, DENSITY = _own(traced.logit_cdf), _own(traced.log_hazard), _own(traced.log_density)
QUANTILE, END = _own(traced.log_quantile, 1.0), _own(traced.log_end, 1.0)
CONDITIONAL_SF = _own(traced.logit_conditional_sf)
MOMENT, VARIANCE = _own(traced.log_moment, None, costly=True), _own(traced.log_variance, 2.0, costly=True)
RESIDUAL_LIFE = _own(traced.log_mean_residual_life, 1.0, costly=True)
RESTRICTED_MEAN = _own(traced.logit_restricted_mean, costly=True)
STRESS_STRENGTH = _own(traced.logit_stress_strength, costly=True)
