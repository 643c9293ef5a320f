"""JAX's primitives on `Split` numbers, and a whole formula by them."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..jaxprs import bind, core, gives_a_float, interpreted, walk
from . import split
from .split import Heads, Split, each, exp, expm1, log, made, power, select

Rules = Mapping[str, Callable[..., Split]]
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


def _above(a: Split, b: Split) -> Array:
    return jnp.where(a.head == b.head, a.tail > b.tail, a.value > b.value)


def _abs(a: Split) -> Split:
    return select(a.value >= 0, a, -a)


def _odd(function: Callable[[Split], Split]) -> Callable[[Split], Split]:
    """An odd function, from its values at positive numbers."""

    def whole(a: Split) -> Split:
        found = function(_abs(a))
        return select(a.value >= 0, found, -found)

    return whole


def _sqrt(a: Split) -> Split:
    return power(a, a.like(0.5))


def _sine_and_cosine(a: Split) -> tuple[Split, Split]:
    a = split.about_zero(a)
    sin, cos = (split.cancelled(each(f, a), a.heads) for f in (jnp.sin, jnp.cos))
    rise, fall = jnp.sin(a.tail), 2 * jnp.sin(a.tail / 2) ** 2
    return made(sin, cos.own * rise - sin.own * fall, a), made(cos, -sin.own * rise - cos.own * fall, a, a)


def _atan(a: Split) -> Split:
    far = a.value > 2
    b = select(far, a.like(1) / select(far, a, a.like(1)), a)
    near = made(each(jnp.arctan, b), jnp.arctan(b.tail / (1 + b.head * b.value)), b)
    return select(far, a.like(math.pi / 2) - near, near)


def _acos(a: Split) -> Split:
    return a.like(2) * _atan(_sqrt((a.like(1) - a) / (a.like(1) + a)))


def _asin(a: Split) -> Split:
    return a.like(2) * _atan(a / (a.like(1) + _sqrt((a.like(1) - a) * (a.like(1) + a))))


def _sinh(a: Split) -> Split:
    return (expm1(a) - expm1(-a)) / a.like(2)


def _logistic(a: Split) -> Split:
    small = exp(-_abs(a))
    return select(a.value >= 0, a.like(1), small) / (a.like(1) + small)


def _erf_rise(a: Split) -> Array:
    """erf(head + tail) - erf(head), by quadrature."""
    points = (a.head + a.tail * float(node + 1) / 2 for node in _NODES)
    return a.tail / math.sqrt(math.pi) * sum(float(w) * jnp.exp(-x * x) for w, x in zip(_WEIGHTS, points, strict=True))


def _upper(a: Split) -> Split:
    """erfc of a positive number."""
    a = split.within(split.about_zero(a), 0.1 / (1 + a.head))
    return made(each(lax.erfc, a), -_erf_rise(a), a)


def _erfc(a: Split) -> Split:
    upper = _upper(_abs(a))
    return select(a.value >= 0, upper, a.like(2) - upper)


_RULES: Rules = {
    "add": Split.__add__,
    "sub": Split.__sub__,
    "mul": Split.__mul__,
    "div": Split.__truediv__,
    "neg": Split.__neg__,
    "exp": exp,
    "expm1": expm1,
    "log": log,
    "pow": power,
}
_IF_VARYING: Rules = {
    "abs": _abs,
    "max": lambda a, b: select(_above(b, a), b, a),
    "min": lambda a, b: select(_above(a, b), b, a),
    "square": lambda a: a * a,
    "sqrt": _sqrt,
    "rsqrt": lambda a: power(a, a.like(-0.5)),
    "cbrt": _odd(lambda a: power(a, a.like(1 / 3))),
    "exp2": lambda a: power(a.like(2), a),
    "log1p": lambda a: log(a.like(1) + a),
    "logistic": _logistic,
    "sin": lambda a: _sine_and_cosine(a)[0],
    "cos": lambda a: _sine_and_cosine(a)[1],
    "tan": lambda a: Split.__truediv__(*_sine_and_cosine(a)),
    "asin": _odd(_asin),
    "acos": _acos,
    "atan": _odd(_atan),
    "sinh": _sinh,
    "cosh": lambda a: a.like(1) + a.like(2) * split.whole_power(_sinh(a / a.like(2)), 2),
    "tanh": _odd(lambda a: -expm1(a * a.like(-2)) / (a.like(1) + exp(a * a.like(-2)))),
    "asinh": _odd(lambda a: log(a + _sqrt(a.like(1) + a * a))),
    "acosh": lambda a: log(a + _sqrt((a - a.like(1)) * (a + a.like(1)))),
    "atanh": lambda a: log((a.like(1) + a) / (a.like(1) - a)) / a.like(2),
    "erf": _odd(lambda a: a.like(1) - _upper(a)),
    "erfc": _erfc,
}


def _apply(special: Rules, eqn: core.JaxprEqn, inputs: list[Split]) -> list[Split]:
    name, varies = eqn.primitive.name, any(a.varies for a in inputs)
    if gives_a_float(eqn):
        if rule := {**_RULES, **(_IF_VARYING if varies else {}), **special}.get(name):
            return [rule(*inputs)]
        if name == "integer_pow":
            return [split.whole_power(inputs[0], eqn.params["y"])]
        if name == "select_n" and inputs[0].head.dtype == bool:
            return [replace(select(inputs[0].head, inputs[2], inputs[1]), varies=varies)]
        if name == "convert_element_type" and inputs[0].head.dtype == eqn.params["new_dtype"]:
            return inputs
        if name == "convert_element_type" and inputs[0].constant is not None:
            return [split.literal(inputs[0].head.astype(eqn.params["new_dtype"]), inputs[0].constant)]
    values = [a.value if jnp.issubdtype(a.head.dtype, jnp.floating) else a.head for a in inputs]
    if name in ("lt", "le", "gt", "ge", "eq", "ne") and jnp.issubdtype(values[0].dtype, jnp.floating):
        tie = inputs[0].head == inputs[1].head
        values = [jnp.where(tie, a.tail, a.value) for a in inputs]
    found = bind(eqn, *values)
    if varies:
        return [
            split.loose(x, *inputs) if jnp.issubdtype(x.dtype, jnp.floating) else Split(Heads(x, x, x), None, True)
            for x in found
        ]
    moved = bind(eqn, *(a.heads.at_other_parameters for a in inputs))
    return [made(Heads(x, lax.stop_gradient(x), y), x, *inputs) for x, y in zip(found, moved, strict=True)]


def evaluate(function: Callable[..., Array], *inputs: Split, special: Rules) -> Split:
    """function(*inputs), for a function from scalars to a scalar. `special` adds rules for special functions."""
    return interpreted(
        lambda: walk(function, inputs[0].head.dtype, inputs, split.literal, functools.partial(_apply, special)),
        lambda: split.loose(function(*(x.value for x in inputs))),
    )
