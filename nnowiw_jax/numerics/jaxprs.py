"""JAX's traces, whose interface a later JAX may change; and the way round them if it has."""

from __future__ import annotations

import contextlib
import functools
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from ..errors import AccuracyWarning

with contextlib.suppress(ImportError):
    from jax.extend import core
globals().setdefault("core", None)

Outcome = TypeVar("Outcome")
Number = TypeVar("Number")
_REPLACED = ("logistic", "igamma", "igammac", "regularized_incomplete_beta")
_lock = threading.Lock()

__all__ = ["bind", "core", "gives_a_float", "interpreted", "walk"]


def bind(eqn: core.JaxprEqn, *values: Array) -> list[Array]:
    """The outputs of one equation."""
    out = eqn.primitive.bind(*values, **eqn.primitive.get_bind_params(eqn.params))
    return list(out) if eqn.primitive.multiple_results else [out]


def gives_a_float(eqn: core.JaxprEqn) -> bool:
    """Whether an equation has one output, which is a floating-point scalar."""
    out = eqn.outvars[0].aval
    return len(eqn.outvars) == 1 and getattr(out, "shape", None) == () and jnp.issubdtype(out.dtype, jnp.floating)  # type: ignore[attr-defined]


def walk(
    function: Callable[..., Array], dtype: DTypeLike, inputs: Sequence[Number],
    lift: Callable[[Array, float | None], Number], apply: Callable[[core.JaxprEqn, list[Number]], list[Number]],
) -> Number:  # fmt: skip
    """A function from scalars to a scalar, evaluated on another kind of number.

    `lift` makes one of a constant, given as an array and, for a literal, as a float. `apply` evaluates an equation.
    """

    def run(closed: core.ClosedJaxpr, inputs: Sequence[Number]) -> list[Number]:
        jaxpr, constants = closed.jaxpr, [lift(jnp.asarray(x), None) for x in closed.consts]
        known: dict[object, Number] = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *inputs], strict=True))

        def read(atom: core.Var | core.Literal) -> Number:
            if not isinstance(atom, core.Literal):
                return known[atom]
            value = jnp.asarray(atom.val, atom.aval.dtype)  # type: ignore[attr-defined]
            return lift(value, None if value.ndim else float(atom.val))

        for eqn in jaxpr.eqns:
            arguments, inner = [read(atom) for atom in eqn.invars], _inner(eqn)
            known.update(zip(eqn.outvars, run(inner, arguments) if inner else apply(eqn, arguments), strict=True))
        return [read(atom) for atom in jaxpr.outvars]

    return run(jax.make_jaxpr(function)(*[jax.ShapeDtypeStruct((), dtype)] * len(inputs)), inputs)[0]


def _inner(eqn: core.JaxprEqn) -> core.ClosedJaxpr | None:
    """The body of a call. A library's own derivatives of a special function give way to this package's."""
    if eqn.primitive.name == "jit":
        called = eqn.params["jaxpr"]
        # A newer JAX hides Φ behind a derivative of its own, where its upper tail would be lost.
        if eqn.params["name"] == "ndtr" and called.eqns[-1].primitive.name == "custom_jvp_call":
            return jax.make_jaxpr(lambda x: jax.lax.erfc(x * -(0.5**0.5)) / 2)(*called.in_avals)
        return called
    body = eqn.params["call_jaxpr"] if eqn.primitive.name == "custom_jvp_call" else None
    return body if body and body.eqns and body.eqns[-1].primitive.name in _REPLACED else None


@functools.cache
def _warn() -> None:
    warnings.warn(
        f"JAX {jax.__version__} traces functions in a way that this package cannot read, so it uses JAX's own "
        "derivatives. Fits are slower, and your own cdfs lose digits in the far tails. Upgrade nnowiw-jax.",
        AccuracyWarning,
        stacklevel=2,
    )


def interpreted(own: Callable[[], Outcome], plain: Callable[[], Outcome]) -> Outcome:
    """What this package's interpreter gives; or, if that fails where plain JAX does not, what plain JAX gives."""
    try:
        return own()
    except (AttributeError, LookupError, TypeError, ValueError):
        pass  # If the fault is in the function itself, plain JAX raises it too.
    found = plain()
    with _lock:
        _warn()
    return found
