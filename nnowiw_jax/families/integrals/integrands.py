"""Each property as an expectation of factor·exp(power), for `numerics.quadrature`. They run on NumPy and JAX."""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

from ...numerics.types import Floats, Tensor

Parts = tuple[Tensor, Tensor | float]
"""The power and the factor."""
Integrand = Callable[..., Parts]


class Point(NamedTuple):
    """The quantiles at the quadrature's nodes."""

    xp: ModuleType
    z: Tensor
    """The logit of the cdf."""
    y: Tensor
    """log x."""
    logpdf: Callable[[], Tensor]
    """A function that gives log f(x), which most integrands do not need."""


def raw(at: Point, r: Tensor) -> Parts:
    """x^r."""
    return at.xp.where(r == 0, 0.0, r * at.y), 1.0


def about(at: Point, r: Tensor, log_centre: Tensor) -> Parts:
    """(x/centre - 1)^r, for a whole r."""
    xp, d = at.xp, at.y - log_centre
    above = d > 0
    size = -xp.expm1(xp.where(above, -d, d))
    return r * xp.where(above, d, 0.0), xp.where(above | (r % 2 == 0), 1.0, -1.0) * size**r


def weighted(at: Point, p: Tensor, q: Tensor, s: Tensor) -> Parts:
    """x^p·F^q·S^s."""
    return raw(at, p)[0] - q * at.xp.logaddexp(0.0, -at.z) - s * at.xp.logaddexp(0.0, at.z), 1.0


def legendre(at: Point, degree: Floats) -> Parts:
    """x·P(2F - 1), with P the Legendre polynomial: the L-moment of order degree + 1. `degree` is a NumPy array."""
    u, before, value = at.xp.tanh(at.z / 2), 0.0, 1.0
    for n in range(int(degree.max())):
        following = ((2 * n + 1) * u * value - n * before) / (n + 1)
        before, value = value, at.xp.where(n < degree, following, value)
    return at.y, value


def exponential(at: Point, t: Tensor) -> Parts:
    """exp(t·x)."""
    xp = at.xp
    return xp.where(t == 0, 0.0, xp.where(t < 0, xp.maximum(t * xp.exp(at.y), -1e300), t * xp.exp(at.y))), 1.0


def density_power(at: Point, order: Tensor) -> Parts:
    """f^(order - 1), whose expectation is ∫ f^order."""
    return (order - 1) * at.logpdf(), 1.0


def of_values(xp: ModuleType, g: Tensor) -> Parts:
    """Tensor values, split into a size and a bounded factor."""
    size = xp.hypot(g, 1.0)
    return xp.log(size), g / size


def surprise(at: Point) -> Parts:
    """-log f."""
    return of_values(at.xp, -at.logpdf())
