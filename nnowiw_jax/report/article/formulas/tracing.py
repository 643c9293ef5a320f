"""A user's function as a tree, from JAX's trace of it."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path

import jax
import numpy as np

from ....numerics.jaxprs import core
from ....numerics.kernels import standard_settings
from .algebra import ELEMENTARY, evident
from .trees import ONE, Node, made, negated, number, parsed

_UNKNOWN = Node("unknown")
_MOST_NODES = 2000
"""A value that is used twice is printed twice, so a loop can give a formula that no page holds."""
_SAME = {
    **{name: name for name in (*ELEMENTARY, "abs", "max", "min", "neg", "and", "or", "not")},
    "add": "+", "sub": "-", "mul": "*", "div": "/", "pow": "^", "lt": "<", "le": "<=", "gt": ">", "ge": ">=",
    "eq": "==", "ne": "!=", "ndtr": "Φ", "igamma": "P", "gamma_real": "Γ",
}  # fmt: skip
_SPELLED = {
    **dict.fromkeys(("convert_element_type", "copy", "stop_gradient", "reshape", "squeeze"), "a"),
    "lgamma": "log(Γ(a))", "gammasgn": "sign(Γ(a))", "square": "a**2", "rsqrt": "1/sqrt(a)", "cbrt": "a**(1/3)",
    "exp2": "2**a", "expm1": "exp(a) - 1", "log1p": "log(1 + a)", "logistic": "1/(1 + exp(-a))",
    "logaddexp": "log(exp(a) + exp(b))", "log_ndtr": "log(Φ(a))", "xlogy": "a*log(b)", "igammac": "1 - P(a, b)",
    "betaln": "log(B(a, b))", "regularized_incomplete_beta": "I(c, a, b)", "select_n": "c if a else b",
}  # fmt: skip
"""In the operands a, b and c."""


def _applied(name: str, args: Sequence[Node], positive: Collection[Node]) -> Node:
    """One of JAX's steps. One that has no form may lie on a branch that is never taken."""
    if name in _SAME:
        found = made(_SAME[name], *args)
    elif name in _SPELLED and len(args) <= 3:
        found = parsed(_SPELLED[name], dict(zip("abc", args, strict=False)))
    else:
        return _UNKNOWN
    match found:
        case Node("neg", (Node("-", (Node("exp") as power, one)),)) if one == ONE:  # -expm1
            return made("-", ONE, power)
        case Node("*", (half, Node("cases", (_, Node("+", (_, Node("erf", (Node("*", (z, _)),)))), other)))):
            # How JAX computes Φ, with erfc in the tails.
            return made("Φ", z) if half == number(0.5) and any(x.op == "erfc" for x in other.walk()) else found
        case Node("cases", (which, yes, no)):
            return {"True": yes, "False": no}.get(str(evident(which, positive)), found)
        case Node("sign"):
            return {"1": ONE, "-1": negated(ONE)}.get(str(evident(found, positive)), found)
        case Node("exp", (Node("log", (gamma,)),)) if gamma.op == "Γ":
            return gamma
    return found


def _is_jaxs(body: core.ClosedJaxpr) -> bool:
    """Whether a function that the trace names is JAX's own. A user's may have any name."""
    return Path(body.jaxpr.debug_info.func_filename or "").is_relative_to(Path(jax.__file__).parent)


def _walked(closed: core.ClosedJaxpr, inputs: Sequence[Node], positive: Collection[Node]) -> list[Node]:
    def constant(value: object) -> Node:
        return number(float(np.asarray(value).item())) if np.size(value) == 1 else _UNKNOWN  # type: ignore[arg-type]

    def read(atom: core.Var | core.Literal) -> Node:
        return constant(atom.val) if isinstance(atom, core.Literal) else known[atom]

    jaxpr, constants = closed.jaxpr, map(constant, closed.consts)
    known: dict[object, Node] = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *inputs], strict=True))
    for eqn in jaxpr.eqns:
        arguments, name = list(map(read, eqn.invars)), eqn.primitive.name
        body = (eqn.params.get("jaxpr") or eqn.params.get("call_jaxpr")) if name != "scan" else None
        if body and _is_jaxs(body):
            name = body.jaxpr.debug_info.func_name.strip("_")
        if name == "integer_pow":
            found = [made("^", arguments[0], number(eqn.params["y"]))]
        elif body and name not in _SAME | _SPELLED:
            found = _walked(body, arguments, positive)
        else:
            found = [_applied(name, arguments, positive)] * len(eqn.outvars)
        known.update(zip(eqn.outvars, (x if x.size <= _MOST_NODES else _UNKNOWN for x in found), strict=True))
    return list(map(read, jaxpr.outvars))


def traced(function: Callable[..., object], inputs: Sequence[Node], positive: Collection[Node]) -> Node:
    """The function of these inputs. Raises LookupError if it has no form as one expression."""
    with standard_settings():
        (found,) = _walked(jax.make_jaxpr(function)(*[np.float64(1.0)] * len(inputs)), inputs, positive)
    if _UNKNOWN in found.walk():
        raise LookupError(found.op)
    return found
