"""The range of a parameter, and its map from the real line."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from ..errors import InputError


def _namespace(x: Any) -> Any:
    return np if isinstance(x, np.ndarray | np.generic | float | int) else jnp


@dataclass(frozen=True)
class Domain:
    """The values from `low` to `high`. Solvers see a parameter through an unconstrained coordinate."""

    low: float
    high: float
    closed: bool = False
    """Whether the ends themselves are allowed."""
    linear: bool = False
    """Whether a real parameter is its own coordinate, as one that is already a logarithm is."""

    def constrain(self, u: Any) -> Any:
        """The value at coordinate u: by exp, the logistic function or sinh, as the range requires."""
        xp = _namespace(u)
        if math.isfinite(self.low) and math.isfinite(self.high):
            return self.low + (self.high - self.low) / (1 + xp.exp(-u))
        if math.isfinite(self.low):
            return xp.exp(u) + self.low if self.low else xp.exp(u)
        if math.isfinite(self.high):
            return self.high - xp.exp(-u)
        return u if self.linear else (xp.expm1(u) - xp.expm1(-u)) / 2

    def unconstrain(self, value: Any) -> Any:
        """The coordinate of a value; infinite at an end of the range."""
        xp = _namespace(value)
        with np.errstate(divide="ignore"):
            above = xp.log(value - self.low) if math.isfinite(self.low) else 0.0
            below = xp.log(self.high - value) if math.isfinite(self.high) else 0.0
        if math.isfinite(self.low) or math.isfinite(self.high):
            return above - below
        return value if self.linear else xp.arcsinh(value)

    def slope(self, u: Any) -> Any:
        """The derivative of `constrain`."""
        if math.isfinite(self.low) and math.isfinite(self.high):
            return (self.high - self.low) / (2 + 2 * np.cosh(u))
        if math.isfinite(self.low) or math.isfinite(self.high):
            return np.exp(u if math.isfinite(self.low) else -u)
        return np.ones_like(u) if self.linear else np.cosh(u)

    def contains(self, value: Any) -> Any:
        """Whether each value is allowed."""
        if self.closed:
            return (value >= self.low) & (value <= self.high)
        return (value > self.low) & (value < self.high)

    def __str__(self) -> str:
        if math.isinf(self.high):
            if math.isinf(self.low):
                return "a finite number"
            return "positive" if self.low == 0 else f"above {self.low:g}"
        if math.isinf(self.low):
            return f"below {self.high:g}"
        return f"in [{self.low:g}, {self.high:g}]"


positive = Domain(0.0, math.inf)
real = Domain(-math.inf, math.inf)


def between(low: float, high: float) -> Domain:
    """The range from `low` to `high`: closed if both are finite, and open otherwise."""
    if not low < high:
        raise InputError(f"between({low!r}, {high!r}) is empty: the first limit must be the smaller.")
    return Domain(float(low), float(high), closed=math.isfinite(low) and math.isfinite(high))
