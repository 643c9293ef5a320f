"""JAX's traces, whose interface a later JAX may change; and the way round them if it has."""

from __future__ import annotations

import contextlib
import functools
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from ..errors import AccuracyWarning

with contextlib.suppress(ImportError):
    from jax.extend import core
globals().setdefault("core", None)

Atom: TypeAlias = "core.Var | core.Literal"
Outcome = TypeVar("Outcome")
Number = TypeVar("Number")
_REPLACED = ("logistic", "igamma", "igammac", "regularized_incomplete_beta")
_lock = threading.Lock()

__all__ = ["bind", "core", "gives_a_float", "interpreted", "pruned", "walk"]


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

        for eqn, atoms, inner in _steps(jaxpr):
            arguments = list(map(read, atoms))
            known.update(zip(eqn.outvars, run(inner, arguments) if inner else apply(eqn, arguments), strict=True))
        return [read(atom) for atom in jaxpr.outvars]

    return run(jax.make_jaxpr(function)(*[jax.ShapeDtypeStruct((), dtype)] * len(inputs)), inputs)[0]


def pruned(closed: core.ClosedJaxpr) -> core.ClosedJaxpr:
    """The program without the equations that its outputs do not need."""
    needed, live = {v for v in closed.jaxpr.outvars if isinstance(v, core.Var)}, []
    for eqn in reversed(closed.jaxpr.eqns):
        if needed.intersection(eqn.outvars):
            live.append(eqn)
            needed.update(v for v in eqn.invars if isinstance(v, core.Var))
    return closed.replace(jaxpr=closed.jaxpr.replace(eqns=live[::-1]))


def _steps(jaxpr: core.Jaxpr) -> Sequence[tuple[core.JaxprEqn, Sequence[Atom], core.ClosedJaxpr | None]]:
    """The equations that are needed, each with its inputs and any body that stands for it."""
    makers = {eqn.outvars[0]: eqn for eqn in jaxpr.eqns if len(eqn.outvars) == 1}
    needed, steps = {v for v in jaxpr.outvars if isinstance(v, core.Var)}, []
    for eqn in reversed(jaxpr.eqns):
        if needed.intersection(eqn.outvars):
            if (z := _doubled_normal_cdf(eqn, makers)) is None:
                steps.append((eqn, eqn.invars, _inner(eqn)))
            else:
                steps.append((eqn, [z], jax.make_jaxpr(lambda z: jax.lax.erfc(-z))(z.aval)))
            needed.update(v for v in steps[-1][1] if isinstance(v, core.Var))
    return steps[::-1]


def _doubled_normal_cdf(eqn: core.JaxprEqn, makers: Mapping[core.Var, core.JaxprEqn]) -> core.Var | None:
    """The z for which an equation gives erfc(-z), if it ends the three cases in which JAX computes Φ."""

    def spelled(atom: Atom, depth: int) -> Any:
        if isinstance(atom, core.Literal):
            return atom.val
        if not depth or atom not in makers:
            return atom
        return makers[atom].primitive.name, *(spelled(x, depth - 1) for x in makers[atom].invars)

    if eqn.primitive.name != "select_n" or len(eqn.invars) != 3 or not gives_a_float(eqn):
        return None
    match spelled(eqn.invars[2], 2), spelled(eqn.invars[1], 1):
        case ("add", 1, ("erf", core.Var() as z)), ("select_n", test, below, above):
            tail = "erfc", ("abs", z)
            cases = spelled(test, 1), spelled(below, 2), spelled(above, 3)
            return z if cases == (("gt", z, 0), tail, ("sub", 2, tail)) else None
    return None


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
