"""Evaluates a textbook formula without the cancellations that it is written with.

A user writes 1 - exp(-a) and log(1 - G). Far out these round, and an optimiser finds likelihood in
the rounding. This interpreter runs the same jaxpr, but lets each value remember how to get its
logarithm and its complement exactly, so that those steps become expm1 and log1p.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend import core

from .taylor import bind


class Value:
    """A number, with whatever is known of it beyond its own rounded digits."""

    def __init__(
        self,
        value: Any,
        *,
        log: Array | None = None,
        rest: Value | None = None,
        negative_of: Value | None = None,
        addends: Sequence[Value] = (),
        constant: float | None = None,
    ) -> None:
        self.value, self.exact_log, self.exact_rest = value, log, rest
        self.negative_of, self.addends, self.constant = negative_of, addends, constant

    @property
    def refined(self) -> bool:
        """Whether 1 - value can be had without a subtraction."""
        return self.exact_log is not None or self.exact_rest is not None

    def log(self) -> Array:
        """log(value)."""
        if self.exact_log is not None:
            return self.exact_log
        if self.exact_rest is None:
            return jnp.log(self.value)
        rest = self.exact_rest.value
        near = jnp.abs(rest) < 0.5
        # Near 1, the complement has the digits that rounding took from the value.
        rounded = jnp.where(near, 1 - rest, self.value)
        return jnp.log(rounded) + jax.lax.stop_gradient(jnp.where(near, ((1 - rounded) - rest) / rounded, 0.0))

    def rest(self) -> Value:
        """1 - value."""
        if self.exact_rest is not None:
            return Value(self.exact_rest.value, log=self.exact_rest.exact_log, rest=self)
        if self.exact_log is None:
            return Value(1 - self.value, rest=self)
        return Value(jnp.where(self.exact_log > -0.5, -jnp.expm1(self.exact_log), 1 - self.value), rest=self)

    def negated(self) -> Value:
        """-value."""
        return self.negative_of or Value(-self.value, negative_of=self)


def _exp(log: Array) -> Value:
    return Value(jnp.exp(log), log=log)


def _add(a: Value, b: Value) -> Value:
    for one, other in ((a, b), (b, a)):
        if one.constant == 1:
            total = other.negated().rest()
            total.addends = (a, b)
            return total
        if one.constant == -1:
            return other.rest().negated()
    return Value(a.value + b.value, addends=(a, b))


def _subtract(a: Value, b: Value) -> Value:
    return b.rest() if a.constant == 1 else a.rest().negated() if b.constant == 1 else Value(a.value - b.value)


def _near_one(value: Array, factors: Sequence[Value], rest: Callable[..., Array]) -> Value:
    """A product or quotient, whose complement follows from its factors' where they are all near 1."""
    if not all(factor.refined or factor.constant == 1 for factor in factors):
        return Value(value)
    rests = [factor.rest().value for factor in factors]
    near = (jnp.abs(rests[0]) < 0.5) & (jnp.abs(rests[-1]) < 0.5)
    return Value(value, rest=Value(jnp.where(near, rest(*(jnp.where(near, r, 0.0) for r in rests)), 1 - value)))


def _divide(a: Value, b: Value) -> Value:
    for part, other in (b.addends, b.addends[::-1]) if b.addends else ():
        if part is a or (a.constant is not None and part.constant == a.constant):
            return Value(a.value / b.value, rest=Value(other.value / b.value))
    return _near_one(a.value / b.value, (a, b), lambda p, q: (p - q) / (1 - q))


def _whole_power(a: Value, power: int) -> Value:
    if a.exact_log is not None:
        return _exp(power * a.exact_log)
    return _near_one(a.value**power, (a,), lambda p: -jnp.expm1(power * jnp.log1p(-p)))


def _power(a: Value, b: Value) -> Value:
    if b.constant is not None and b.constant.is_integer():
        return _whole_power(a, int(b.constant))
    # A base of 0, as below a threshold, must give 0 with finite derivatives.
    if a.exact_log is None:
        zero = a.value == 0
        log = Value(jnp.where(zero, 1.0, a.value), rest=a.exact_rest).log()
        return _exp(jnp.where(zero, jnp.where(b.value > 0, -jnp.inf, jnp.inf), b.value * log))
    return _exp(b.value * a.exact_log)


_RULES: dict[str, Callable[..., Value]] = {
    "exp": lambda a: _exp(a.value),
    "expm1": lambda a: _exp(a.value).rest().negated(),
    "log": lambda a: Value(a.log()),
    "log1p": lambda a: Value(a.negated().rest().log()),
    "neg": Value.negated,
    "add": _add,
    "sub": _subtract,
    "mul": lambda a, b: _near_one(a.value * b.value, (a, b), lambda p, q: p + q - p * q),
    "div": _divide,
    "pow": _power,
    "sqrt": lambda a: _power(a, Value(0.5)),
    "square": lambda a: _whole_power(a, 2),
}


def _apply(eqn: core.JaxprEqn, inputs: list[Value]) -> list[Value]:
    name, out = eqn.primitive.name, eqn.outvars[0].aval
    if name == "jit":
        return _run(eqn.params["jaxpr"], inputs)
    if getattr(out, "shape", None) == () and jnp.issubdtype(out.dtype, jnp.floating):  # type: ignore[attr-defined]
        if name in _RULES:
            return [_RULES[name](*inputs)]
        if name == "integer_pow":
            return [_whole_power(inputs[0], eqn.params["y"])]
        if name == "convert_element_type" and inputs[0].constant is not None:
            return [Value(jnp.asarray(inputs[0].value, out.dtype), constant=inputs[0].constant)]  # type: ignore[attr-defined]
        if name == "convert_element_type" and inputs[0].value.dtype == out.dtype:  # type: ignore[attr-defined]
            return inputs
    return [Value(x) for x in bind(eqn, *(v.value for v in inputs))]


def _run(closed: core.ClosedJaxpr, inputs: Sequence[Value]) -> list[Value]:
    jaxpr = closed.jaxpr
    known: dict[Any, Value] = dict(
        zip([*jaxpr.constvars, *jaxpr.invars], [*map(Value, closed.consts), *inputs], strict=True)
    )
    done: dict[Any, list[Value]] = {}

    def read(atom: Any) -> Value:
        if not isinstance(atom, core.Literal):
            return known[atom]
        scalar = atom.aval.shape == ()  # type: ignore[attr-defined]
        return Value(jnp.asarray(atom.val, atom.aval.dtype), constant=float(atom.val) if scalar else None)  # type: ignore[attr-defined]

    for eqn in jaxpr.eqns:
        arguments = [read(atom) for atom in eqn.invars]
        # A repeated subexpression must be one Value, for t/(1 + t) to be recognised.
        key = eqn.primitive, str(eqn.params), *(a if a.constant is None else a.constant for a in arguments)
        if key not in done or eqn.primitive.name not in (*_RULES, "integer_pow"):
            done[key] = _apply(eqn, arguments)
        known.update(zip(eqn.outvars, done[key], strict=True))
    return [read(atom) for atom in jaxpr.outvars]


def evaluate(function: Callable[..., Array], *inputs: Value) -> Value:
    """function(*inputs), for a function from scalars to a scalar."""
    dtype = inputs[0].value.dtype
    return _run(jax.make_jaxpr(function)(*[jax.ShapeDtypeStruct((), dtype)] * len(inputs)), inputs)[0]
