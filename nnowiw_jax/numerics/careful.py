"""Evaluates a textbook formula without the cancellations and underflows that it is written with.

A user writes 1 - exp(-a) and log(1 - G). Far out these round, and an optimiser finds likelihood in
the rounding. This interpreter runs the same jaxpr, but lets each value remember how to get its
logarithm and its complement exactly, so that the formula is computed in log space.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .jaxprs import bind, core, gives_a_float, interpreted, walk
from .logspace import log_gumbel, log_of_tiny, log_softplus, loglog_gumbel, negligible, softplus


class Affine(NamedTuple):
    """offset + factor·base."""

    offset: float
    factor: float
    base: Value


@dataclass(eq=False)
class Value:
    """A number, with whatever is known of it beyond its own rounded digits."""

    value: Any
    size: Array | None = None
    """The logarithm of a value that is known to be positive. It holds where the value has underflowed."""
    exponent: Value | None = None
    """The a of a value exp(a)."""
    complement: Value | None = None
    """1 - value."""
    negative_of: Value | None = None
    addends: Sequence[Value] = ()
    constant: float | None = None
    varies: bool = False
    """Whether it depends on the first input."""
    origin: Any = None
    """What a special rule wants to remember of it."""
    magnitude: Array | None = None
    """log |value|, for a product whose sign is not known."""
    gaps: Sequence[tuple[Value, Value]] = ()
    """Pairs (end, value - end), for a value that may lie nearer to that end than its own digits show."""
    affine: Affine | None = None
    """How it comes from another by constants alone, where a special rule has followed that."""
    erf_of: Value | None = None
    """The z of a value erf(z)."""

    def log_abs(self) -> Array:
        """log |value|."""
        if self.magnitude is not None:
            return self.magnitude
        if self.negative_of is not None:
            return self.negative_of.log_abs()
        return log_of_tiny(jnp.abs(self.value)) if self.size is None and self.exponent is None else self.log()

    def gap_to(self, other: Value) -> Value | None:
        """value - other, if that is one of its `gaps`."""
        same = (gap for end, gap in self.gaps if end is other or (None is not end.constant == other.constant))
        return next(same, None)

    @property
    def refined(self) -> bool:
        """Whether 1 - value can be had without a subtraction."""
        return self.exponent is not None or self.complement is not None

    def log(self) -> Array:
        """log(value)."""
        if self.exponent is not None:
            return self.exponent.value
        if self.size is not None:
            return self.size
        if self.complement is None:
            return log_of_tiny(self.value)
        rest = self.complement.value
        near = jnp.abs(rest) < 0.5
        # Near 1, the complement has the digits that rounding took from the value.
        rounded = jnp.where(near, 1 - rest, self.value)
        return log_of_tiny(rounded) + jax.lax.stop_gradient(jnp.where(near, ((1 - rounded) - rest) / rounded, 0.0))

    def logarithm(self) -> Value:
        """log(value), with its own sign and size where the complement gives them."""
        if self.exponent is not None:
            return self.exponent
        log, rest = self.log(), self.complement
        if rest is None:
            return Value(log)
        if (t := _size_if_negative(rest)) is not None:
            return Value(log, log_softplus(t))
        if rest.exponent is not None and (t := _size_if_negative(rest.exponent)) is not None:
            return Value(-log, loglog_gumbel(t)).negated()
        if rest.size is None:
            return Value(log)
        far = rest.size < -negligible(log)
        return Value(-log, jnp.where(far, rest.size, jnp.log(jnp.where(far, 1.0, -log)))).negated()

    def rest(self) -> Value:
        """1 - value."""
        if self.complement is not None:
            return replace(self.complement, complement=self)
        if self.exponent is None:
            t = _size_if_negative(self)
            return Value(1 - self.value, None if t is None else softplus(t), complement=self)
        a = self.exponent
        value = jnp.where(a.value > -0.5, -jnp.expm1(a.value), 1 - self.value)
        if a.size is not None:
            return Value(value, complement=self, negative_of=Value(-value, a.value + log_gumbel(a.size)))
        t = _size_if_negative(a)
        return Value(value, None if t is None else log_gumbel(t), complement=self)

    def negated(self) -> Value:
        """-value."""
        return self.negative_of or Value(-self.value, negative_of=self)


def _size_if_negative(a: Value) -> Array | None:
    return None if a.negative_of is None else a.negative_of.size


def constant(value: Array, number: float | None) -> Value:
    """A Value that is known to be `number`, unless that is None."""
    if number is None or not jnp.issubdtype(value.dtype, jnp.floating) or not 0 < abs(number) < math.inf:
        return Value(value, constant=number)
    magnitude = Value(abs(value), jnp.asarray(math.log(abs(number)), value.dtype), constant=abs(number))
    return magnitude if number > 0 else Value(value, negative_of=magnitude, constant=number)


def exp(a: Value) -> Value:
    """exp(a)."""
    return Value(jnp.exp(a.value), a.value, a)


def _add(a: Value, b: Value) -> Value:
    for one, other in ((a, b), (b, a)):
        if one.constant == 1:
            return replace(other.negated().rest(), addends=(a, b))
        if one.constant == -1:
            return other.rest().negated()
    size = None if a.size is None or b.size is None else a.size + softplus(b.size - a.size)
    return Value(a.value + b.value, size, addends=(a, b))


def _subtract(a: Value, b: Value) -> Value:
    if gap := a.gap_to(b) or ((back := b.gap_to(a)) and back.negated()):
        return gap
    return b.rest() if a.constant == 1 else a.rest().negated() if b.constant == 1 else Value(a.value - b.value)


def _near_one(found: Value, factors: Sequence[Value], rest: Callable[..., Array]) -> Value:
    """A product or quotient, whose complement follows from its factors' where they are all near 1."""
    if not all(factor.refined or factor.constant == 1 for factor in factors):
        return found
    rests = [factor.rest().value for factor in factors]
    near = (jnp.abs(rests[0]) < 0.5) & (jnp.abs(rests[-1]) < 0.5)
    complement = jnp.where(near, rest(*(jnp.where(near, r, 0.0) for r in rests)), 1 - found.value)
    return replace(found, complement=Value(complement))


def _scaled(a: Value, b: Value, power: int) -> Value:
    """a·b, or with the power -1 a/b. Signs are taken out, so that sizes can be added."""
    if _size_if_negative(a) is not None:
        return _scaled(a.negated(), b, power).negated()
    if _size_if_negative(b) is not None:
        return _scaled(a, b.negated(), power).negated()
    if a.size is None or b.size is None:
        return Value(a.value * b.value if power > 0 else a.value / b.value, magnitude=a.log_abs() + power * b.log_abs())
    size = a.size + b.size if power > 0 else a.size - b.size
    return Value(jnp.exp(size), size)


def _multiply(a: Value, b: Value) -> Value:
    return _near_one(_scaled(a, b, 1), (a, b), lambda p, q: p + q - p * q)


def _divide(a: Value, b: Value) -> Value:
    if gap := a.gap_to(b):
        return replace(_scaled(a, b, -1), complement=_scaled(gap.negated(), b, -1))
    for part, other in (b.addends, b.addends[::-1]) if b.addends else ():
        if part is a or (a.constant is not None and part.constant == a.constant):
            if a.size is None or other.size is None:
                return Value(a.value / b.value, complement=Value(other.value / b.value))
            own, rest = -softplus(other.size - a.size), -softplus(a.size - other.size)
            return Value(jnp.exp(own), own, complement=Value(jnp.exp(rest), rest))
    return _near_one(_scaled(a, b, -1), (a, b), lambda p, q: (p - q) / (1 - q))


def _whole_power(a: Value, power: int) -> Value:
    if a.size is None and a.exponent is None:
        return _near_one(Value(a.value**power), (a,), lambda p: -jnp.expm1(power * jnp.log1p(-p)))
    return _positive_power(a, constant(jnp.asarray(power, a.value.dtype), power))


def _positive_power(a: Value, b: Value) -> Value:
    found = exp(_scaled(b, a.logarithm(), 1))
    return replace(found, size=None) if a.size is None else found


def _power(a: Value, b: Value) -> Value:
    if b.constant is not None and b.constant.is_integer():
        return _whole_power(a, int(b.constant))
    if a.size is not None or a.exponent is not None:
        return _positive_power(a, b)
    # A base of 0, as below a threshold, must give 0 with finite derivatives. It has no size.
    zero = a.value == 0
    log = Value(jnp.where(zero, 1.0, a.value), complement=a.complement).log()
    return replace(exp(Value(jnp.where(zero, jnp.where(b.value > 0, -jnp.inf, jnp.inf), b.value * log))), size=None)


Rules = Mapping[str, Callable[..., Value]]
"""How to evaluate primitives, by their names."""
RULES: Rules = {
    "exp": exp,
    "expm1": lambda a: exp(a).rest().negated(),
    "log": Value.logarithm,
    "log1p": lambda a: a.negated().rest().logarithm(),
    "neg": Value.negated,
    "add": _add,
    "sub": _subtract,
    "mul": _multiply,
    "div": _divide,
    "pow": _power,
    "sqrt": lambda a: _power(a, constant(jnp.asarray(0.5, a.value.dtype), 0.5)),
    "square": lambda a: _whole_power(a, 2),
}


def _apply(eqn: core.JaxprEqn, inputs: list[Value], rules: Rules) -> list[Value]:
    name, out = eqn.primitive.name, eqn.outvars[0].aval
    if gives_a_float(eqn):
        if name in rules:
            return [rules[name](*inputs)]
        if name == "integer_pow":
            return [_whole_power(inputs[0], eqn.params["y"])]
        if name == "convert_element_type" and inputs[0].constant is not None:
            return [constant(jnp.asarray(inputs[0].value, out.dtype), inputs[0].constant)]  # type: ignore[attr-defined]
        if name == "convert_element_type" and inputs[0].value.dtype == out.dtype:  # type: ignore[attr-defined]
            return inputs
    return [Value(x) for x in bind(eqn, *(v.value for v in inputs))]


def evaluate(function: Callable[..., Array], *inputs: Value, special: Rules) -> Value:
    """function(*inputs), for a function from scalars to a scalar. `special` adds rules for special functions."""
    rules, done = {**RULES, **special}, dict[object, list[Value]]()
    inputs[0].varies = True

    def apply(eqn: core.JaxprEqn, arguments: list[Value]) -> list[Value]:
        # A repeated subexpression must be one Value, for t/(1 + t) to be recognised.
        key = eqn.primitive, str(eqn.params), *(a if a.constant is None else a.constant for a in arguments)
        if key not in done or eqn.primitive.name not in (*rules, "integer_pow"):
            done[key] = _apply(eqn, arguments, rules)
            for output in done[key]:
                output.varies |= any(a.varies for a in arguments)
        return done[key]

    return interpreted(
        lambda: walk(function, inputs[0].value.dtype, inputs, constant, apply),
        lambda: Value(function(*(x.value for x in inputs))),
    )
