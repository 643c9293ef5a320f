"""A family's cdf as SymPy's expressions, from the docstrings of built-in formulas and the traces of users' own."""

import contextlib
import functools
import itertools
import math
import operator
import re
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import jax
import numpy as np
import sympy
from sympy import Expr

from ...families.formula import Formula, Written
from ...numerics.jaxprs import core
from ...numerics.kernels import standard_settings

X, T = sympy.symbols("x t", positive=True)
PHI, GAMMA, BETA = map(sympy.Function, ("Φ", "P", "I"))
"""The normal cdf, and the regularised incomplete gamma and beta functions."""
_UNKNOWN = sympy.Dummy()
_IN_FULL = {
    "F = ((1 + lam)·G(x)": "F = (lam - (1 + lam)·(1 + x/scale)^-shape + (1 + (1 + lam)·x/scale)^-shape)/lam",
    "F = P(1/q²": "F = Piecewise((Q, q > 0), (1 - Q, q < 0), (Φ(log(x)/sigma - mu/sigma), True)), "
    "Q = P(1/q², exp(q·(log x - mu)/sigma)/q²)",
}
"""For the docstrings that are partly in words, by how they begin."""
_SIGNS = {"·": "*", "^": "**", "²": "**2", "³": "**3", "√": "sqrt", "2π": "2*pi", "log x": "log(x)", "I_G(": "I(G, "}
_SAME = "abs acos asin asinh atan atanh cos cosh erf erfc exp log sign sin sinh sqrt tan tanh".split()  # noqa: SIM905
_RULES: dict[str, Callable[..., Expr]] = {
    **{name: getattr(sympy, name, abs) for name in _SAME},
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "pow", "lt", "le", "gt", "ge")},
    **dict.fromkeys(("convert_element_type", "copy", "stop_gradient"), lambda x: x),
    "div": operator.truediv, "eq": sympy.Eq, "ne": sympy.Ne, "and": sympy.And, "or": sympy.Or, "not": sympy.Not,
    "max": sympy.Max, "min": sympy.Min, "lgamma": lambda x: sympy.log(sympy.gamma(x)), "gamma_real": sympy.gamma,
    "square": lambda x: x**2, "rsqrt": lambda x: 1 / sympy.sqrt(x), "cbrt": sympy.cbrt, "exp2": lambda x: 2**x,
    "expm1": lambda x: sympy.exp(x) - 1, "log1p": lambda x: sympy.log(1 + x),
    "logistic": lambda x: 1 / (1 + sympy.exp(-x)), "logaddexp": lambda a, b: sympy.log(sympy.exp(a) + sympy.exp(b)),
    "ndtr": PHI, "log_ndtr": lambda x: sympy.log(PHI(x)), "xlogy": lambda a, b: a * sympy.log(b),
    "igamma": GAMMA, "igammac": lambda a, x: 1 - GAMMA(a, x), "betaln": lambda a, b: sympy.log(sympy.beta(a, b)),
    "regularized_incomplete_beta": lambda a, b, x: BETA(x, a, b),
    "select_n": lambda which, no, yes: _chosen(which, no, yes), "gammasgn": lambda x: sympy.sign(sympy.gamma(x)),
}  # fmt: skip
_CONSTANTS = (
    sympy.S.One,
    sympy.pi,
    sympy.sqrt(2),
    sympy.sqrt(sympy.pi),
    sympy.sqrt(2 * sympy.pi),
    sympy.log(2),
    sympy.E,
)


class Equation(NamedTuple):
    """function(x) = right, between the ends of a support if it has any."""

    function: Callable[[Expr], Expr]
    right: Expr
    ends: tuple[Expr, ...] = ()


def _chosen(which: Expr, no: Expr, yes: Expr) -> Expr:
    if isinstance(yes - 1, sympy.erf) and no.has(sympy.erfc):  # How JAX computes Φ.
        return 2 * PHI(sympy.sqrt(2) * (yes - 1).args[0])
    return sympy.Piecewise((yes, which), (no, True))


def _number(value: float) -> Expr:
    """A constant as it was probably written."""
    for constant, power in itertools.product(_CONSTANTS, (1, -1)) if math.isfinite(value) else ():
        ratio = Fraction(value / float(constant**power)).limit_denominator(12)
        if math.isclose(ratio * float(constant**power), value, rel_tol=1e-14):
            return sympy.Rational(ratio) * constant**power
    return sympy.Float(value, 12)


def _walked(closed: core.ClosedJaxpr, inputs: Sequence[Expr]) -> list[Expr]:
    jaxpr, constants = closed.jaxpr, [_number(np.asarray(x).item()) for x in closed.consts]
    known: dict[object, Expr] = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *inputs], strict=True))

    def read(atom: core.Var | core.Literal) -> Expr:
        return _number(float(atom.val)) if isinstance(atom, core.Literal) else known[atom]

    for eqn in jaxpr.eqns:
        arguments, body = list(map(read, eqn.invars)), eqn.params.get("jaxpr") or eqn.params.get("call_jaxpr")
        name = body.jaxpr.debug_info.func_name.strip("_") if body else eqn.primitive.name
        if name == "integer_pow":
            found = [arguments[0] ** eqn.params["y"]]
        elif body and name not in _RULES:
            found = _walked(body, arguments)
        else:  # A step that has no form may lie on a branch that is never taken.
            found = [_UNKNOWN] * len(eqn.outvars)
            with contextlib.suppress(LookupError, TypeError):
                found = [_RULES[name](*arguments)]
        known.update(zip(eqn.outvars, found, strict=True))
    return list(map(read, jaxpr.outvars))


def _traced(function: Callable[..., object], inputs: Sequence[Expr]) -> Expr:
    with standard_settings():
        (found,) = _walked(jax.make_jaxpr(function)(*[np.float64(1.0)] * len(inputs)), inputs)
    if found.has(_UNKNOWN):
        raise LookupError(found)
    return found


def _parsed(text: str, values: dict[str, Expr], at: Expr) -> tuple[str, Expr]:
    """What a docstring defines (F, S or f), and its expression."""
    text = next((full for start, full in _IN_FULL.items() if text.startswith(start)), text)
    text = functools.reduce(lambda text, pair: text.replace(*pair), _SIGNS.items(), text)
    known = {"x": at, "G": at, "S": 1 - at, "w": -sympy.log(1 - at), "Φ": PHI, "P": GAMMA, "I": BETA, **values}
    for part in reversed(re.split(r", (?=\w = )", text)):
        known[part[0]] = sympy.parse_expr(part[4:], known)
    return text[0], known[text[0]]


def _own(written: Written, values: Sequence[Expr], at: Expr) -> tuple[Expr, tuple[Expr, ...]]:
    """A formula's cdf at x or at G, and the ends of its support."""
    held, free = {name: _number(value) for name, value in written.held}, iter(values)
    named = {name: held[name] if name in held else next(free) for name in written.names}
    ends = tuple(_traced(end, [*named.values()]) for end in written.ends)
    if isinstance(written.source, str):
        kind, found = _parsed(written.source, named, at)
    else:
        kind, found = written.kind, _traced(written.source, [at, *named.values()])
    if kind in ("f", "pdf", "logpdf"):
        density = (sympy.exp(found) if kind == "logpdf" else found).subs(at, T)
        return sympy.Integral(density, (T, ends[0] if ends else 0, at)), ends
    return 1 - found if kind == "S" else found, ends


def equations(formula: Formula, values: Sequence[Expr]) -> list[Equation]:
    """F(x), and then each cdf that it is made of. Raises LookupError or ValueError if a formula has no such form."""

    def names() -> Iterator[str]:
        yield from "GH"
        yield from (f"G_{i}" for i in itertools.count(3))

    unused = names()

    def defined(name: str, formula: Formula, values: Sequence[Expr]) -> list[Equation]:
        own, compound = sympy.Function(name), formula.compound
        if formula.parts and (outer := formula.parts[0]).written:
            count = len(outer.domains)
            inner = defined(next(unused), formula.parts[1], values[count:])
            return [Equation(own, _own(outer.written, values[:count], inner[0].function(X))[0]), *inner]
        if formula.written:
            return [Equation(own, *_own(formula.written, values, X))]
        if compound is None or formula.parts:
            raise LookupError(formula.name)
        parts = [defined(next(unused), part, values[span]) for part, span in compound.parts]
        cdfs, shares = [part[0].function(X) for part in parts], [values[i] for i in compound.own]
        if compound.kind == "mixture":
            right = sum(map(operator.mul, [*shares, 1 - sum(shares)], cdfs))
        elif compound.kind == "competing":
            right = 1 - math.prod(1 - cdf for cdf in cdfs)
        else:
            right = (1 - shares[0]) * cdfs[0] if compound.kind == "cure" else cdfs[0].subs(X, X - shares[0])
        ends = (shares[0], sympy.oo) if compound.kind == "shifted" else ()
        return [Equation(own, right, ends), *itertools.chain(*parts)]

    return defined("F", formula, values)
