"""The range of a parameter, and its map from the real line."""

import math
import operator
from dataclasses import dataclass
from types import ModuleType
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..errors import InputError
from ..numerics.types import Bools, Floats

Values = TypeVar("Values", float, Floats, Array)


def namespace(x: object) -> ModuleType:
    """NumPy or JAX's, whichever x belongs to."""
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

    @property
    def positive(self) -> bool:
        """Whether it is all the positive numbers, so that the coordinate is the logarithm."""
        return self.low == 0 and math.isinf(self.high)

    def constrain(self, u: Values) -> Values:
        """The value at coordinate u: by exp, the logistic function or sinh, as the range requires."""
        xp = namespace(u)
        if math.isfinite(self.low) and math.isfinite(self.high):
            return self.low + (self.high - self.low) / (1 + xp.exp(-u))
        if math.isfinite(self.low):
            return xp.exp(u) + self.low if self.low else xp.exp(u)
        if math.isfinite(self.high):
            return self.high - xp.exp(-u)
        return u if self.linear else (xp.expm1(u) - xp.expm1(-u)) / 2

    def unconstrain(self, value: Values) -> Values:
        """The coordinate of a value; infinite at an end of the range."""
        xp = namespace(value)
        with np.errstate(divide="ignore"):
            above = xp.log(value - self.low) if math.isfinite(self.low) else 0.0
            below = xp.log(self.high - value) if math.isfinite(self.high) else 0.0
        if math.isfinite(self.low) or math.isfinite(self.high):
            return xp.subtract(above, below)
        return value if self.linear else xp.arcsinh(value)

    def slope(self, u: Floats) -> Floats:
        """The derivative of `constrain`."""
        if math.isfinite(self.low) and math.isfinite(self.high):
            return (self.high - self.low) / (2 + 2 * np.cosh(u))
        if math.isfinite(self.low) or math.isfinite(self.high):
            return np.exp(u if math.isfinite(self.low) else -u)
        return np.ones_like(u) if self.linear else np.cosh(u)

    def contains(self, value: float | Floats | Array) -> Bools:
        """Whether each value is allowed."""
        above, below = (operator.ge, operator.le) if self.closed else (operator.gt, operator.lt)
        return above(value, self.low) & below(value, self.high) & (value < math.inf)

    def __str__(self) -> str:
        if math.isinf(self.high):
            if math.isinf(self.low):
                return "a finite number"
            if self.closed:
                return f"{self.low:g} or more"
            return "positive" if self.low == 0 else f"above {self.low:g}"
        if math.isinf(self.low):
            return f"below {self.high:g}"
        return f"in [{self.low:g}, {self.high:g}]"


positive = Domain(0.0, math.inf)
real = Domain(-math.inf, math.inf)


def between(low: float, high: float) -> Domain:
    """A parameter's range: closed if both ends are finite, and open otherwise.

    Args:
        low: The lower end, which may be -∞.
        high: The upper end, which may be ∞.
    """
    if not low < high:
        raise InputError(f"between({low!r}, {high!r}) is empty: the first limit must be the smaller.")
    return Domain(float(low), float(high), closed=math.isfinite(low) and math.isfinite(high))
