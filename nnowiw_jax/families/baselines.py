"""The baseline families. Each gives F, and if it can its inverse, in terms of y = log x."""

from __future__ import annotations

from collections.abc import Callable

from jax import Array
from jax.numpy import exp, log

from .domain import Domain, positive
from .family import Family
from .probability import Cloglog, Probability
from .scaling import Scaling

BASELINES: dict[str, Family] = {}


def _baseline(
    *,
    inverse: Callable[..., Array] | None = None,
    guide: Callable[..., Array] | None = None,
    scaling: Scaling | None = None,
    **domains: Domain,
) -> Callable[[Callable[..., Probability]], Family]:
    def define(law: Callable[..., Probability]) -> Family:
        name = law.__name__
        BASELINES[name] = Family(name, domains, law, inverse, guide, scaling, (name,), name)
        return BASELINES[name]

    return define


# For laws of (x/scale)^shape, with the parameters in that order.
_SHAPE_SCALE = Scaling(
    size=2,
    scale=-1,
    on_rescale=lambda c, shape, scale: (shape, scale + c),
    power=-2,
    on_stretch=lambda p, shape, scale: (shape - p, scale * exp(p)),
)


@_baseline(
    k=positive,
    n=positive,
    inverse=lambda F, k, n: (log(k) - F.loglog) / n,
    scaling=Scaling(
        size=2,
        scale=-2,
        on_rescale=lambda c, k, n: (k + exp(n) * c, n),
        power=-1,
        on_stretch=lambda p, k, n: (k, n - p),
    ),
)
def inverse_weibull(y: Array, k: Array, n: Array) -> Probability:
    """F = exp(-k·x^-n)"""
    return ~Cloglog(log(k) - n * y)


@_baseline(
    shape=positive,
    scale=positive,
    inverse=lambda F, shape, scale: log(scale) + F.cloglog / shape,
    scaling=_SHAPE_SCALE,
)
def weibull(y: Array, shape: Array, scale: Array) -> Probability:
    """S = exp(-(x/scale)^shape)"""
    return Cloglog(shape * y - shape * log(scale))
