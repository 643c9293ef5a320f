"""The ends of a support, and the lifetimes between them."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..numerics.logspace import log1mexp, log_or_nothing, log_sum_exp, softplus


def nearness(x: Array) -> float:
    """How far a logarithm may be from an end, and still be that end but for rounding."""
    return min(500 * float(jnp.finfo(x.dtype).eps), 4e-6)


def _blur(end: Array) -> Array:
    """How far two computations of an end's logarithm may differ. Between them a formula is neither in nor out."""
    size = jnp.abs(end)
    return jnp.where((size > 0) & (size < jnp.inf), 4 * jnp.finfo(end.dtype).eps * jnp.maximum(size, 1.0), 0.0)


class Ends(NamedTuple):
    """Their logarithms, which may be ∓∞."""

    low: Array
    high: Array

    @staticmethod
    def of(low: Array, high: Array) -> "Ends":
        """From the lifetimes."""
        endless = high == jnp.inf
        return Ends(log_or_nothing(low), jnp.where(endless, jnp.inf, jnp.log(jnp.where(endless, 1.0, high))))

    def log_gaps(self, w: Array) -> tuple[Array, Array]:
        """log(x - low) and log(high - x), at the coordinate w that stretches the support over the real line."""
        endless, from_zero = self.high == jnp.inf, self.low == -jnp.inf
        high = jnp.where(endless, 0.0, self.high)
        both = ~(endless | from_zero)
        width = high + jnp.where(both, log1mexp(jnp.where(both, high - jnp.where(both, self.low, 0.0), 1.0)), 0.0)
        return jnp.where(endless, w, width - softplus(-w)), jnp.where(endless, jnp.inf, width - softplus(w))

    def log_stretch(self, w: Array) -> Array:
        """log(dx/dw) at that coordinate."""
        return jnp.where(self.high == jnp.inf, w, self.log_gaps(w)[0] - softplus(w))

    def at(self, w: Array) -> Array:
        """log x at that coordinate."""
        above, below = self.log_gaps(w)
        upper = (self.high < jnp.inf) & (w > 0)
        high = jnp.where(upper, self.high, 0.0)
        from_high = high + jnp.log1p(-jnp.exp(jnp.where(upper, below, -1.0) - high))
        from_zero = self.low == -jnp.inf
        low = jnp.where(from_zero, 0.0, self.low)
        return jnp.where(upper, from_high, jnp.where(from_zero, above, low + softplus(above - low)))

    def coordinate(self, y: Array) -> Array:
        """The w at which log x = y, between the ends."""
        from_zero, endless = self.low == -jnp.inf, self.high == jnp.inf
        low, high = jnp.where(from_zero, y - 1, self.low), jnp.where(endless, y + 1, self.high)
        return y + jnp.where(from_zero, 0.0, log1mexp(y - low)) - jnp.where(endless, 0.0, high + log1mexp(high - y))

    def clamped(self, y: Array) -> tuple[Array, Array, Array]:
        """y, or where it is not between the ends some point that is; and whether it is at or below, or at or above."""
        low, high = lax.stop_gradient(self)
        below, above = y <= low + _blur(low), y >= high - _blur(high)
        inner = jnp.where(high == jnp.inf, low + 0.5, log_sum_exp([low, high]) - math.log(2))
        return jnp.where(below | above, jnp.where(jnp.isfinite(inner), inner, 0.0), y), below, above
