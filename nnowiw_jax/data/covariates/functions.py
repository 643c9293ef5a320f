"""The functions that a formula may call, and the arguments that each takes."""

from __future__ import annotations

import ast
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, unknown_name
from ...numerics.types import Floats
from .aliases import column_of

ZERO_CELSIUS = 273.15
_PER_ELECTRONVOLT = 11604.518
"""1/k in kelvin per eV, for Boltzmann's constant k."""


def arrhenius_kelvin(kelvin: Floats) -> Floats:
    """1/(k·T) in 1/eV, so that its coefficient is an activation energy."""
    return _PER_ELECTRONVOLT / np.where(kelvin > 0, kelvin, np.nan)


def arrhenius(celsius: Floats) -> Floats:
    """The same, from degrees Celsius."""
    return arrhenius_kelvin(celsius + ZERO_CELSIUS)


def offset(values: Floats) -> Floats:
    """A term whose coefficient is 1."""
    if np.ndim(values) != 1:
        raise InputError("an offset must be one column")
    return np.asarray(values, float)


class AsFactor(NamedTuple):
    """Values that stand for levels, and how to code them."""

    values: Any
    contrasts: Any = None
    levels: Sequence[Any] | None = None
    spans_intercept: bool = True


class Function(NamedTuple):
    """One that a formula may call."""

    apply: Callable[..., Any] | None
    """None for formulaic's transform of this name, which learns from the fitted rows."""
    operands: int = 1
    """How many columns it takes."""
    settings: tuple[str, ...] = ()
    """The constants that may follow those, in order."""


_BOUNDS = ("lower_bound", "upper_bound")
_NUMPY = {name: Function(getattr(np, name)) for name in ("log", "log2", "log10", "log1p", "exp", "sqrt", "sin", "cos")}
_NUMPY |= {"abs": Function(np.abs)}
_NUMPY |= {"minimum": Function(np.minimum, 2), "maximum": Function(np.maximum, 2)}
FACTORS = ("C", "factor", "as.factor")
_LISTED = {
    **_NUMPY,
    "I": Function(lambda values: values),
    **dict.fromkeys(FACTORS, Function(AsFactor, 1, ("contrasts", "levels", "spans_intercept"))),
    "center": Function(None),
    "scale": Function(None, 1, ("center", "scale", "ddof")),
    "poly": Function(None, 1, ("degree", "raw")),
    "bs": Function(None, 1, ("df", "knots", "degree", "include_intercept", *_BOUNDS, "extrapolation")),
    "cr": Function(None, 1, ("df", "knots", *_BOUNDS, "constraints", "cyclic", "extrapolation")),
    **{own.__name__: Function(own) for own in (arrhenius, arrhenius_kelvin, offset)},
}
_FUNCTIONS = _LISTED | {f"np.{name}": own for name, own in _NUMPY.items()}
CONTRASTS = (*(f"contr.{name}" for name in ("treatment", "sum", "helmert", "diff", "poly")), "Treatment", "Sum")

_SAID_HERE = {
    "strata": "for a spread of its own in each stratum, as in survreg, take strata({x}) out and give parameters="
    '{{"shape": "C({x})"}}, or --parameter "shape=C({x})". For the lognormal, that parameter is sigma',
    "cluster": 'for errors that allow for clusters, take cluster({x}) out and give cluster="{name}", or --cluster',
    "frailty": 'there are no random effects. For errors that allow for clusters, give cluster="{name}", or --cluster',
    "relevel": "to choose the reference level, write as in C(group, contr.treatment('B'))",
    "ns": "for a natural spline, write as in cr({x}, df=4)",
    "pspline": "there are no penalized splines. For a natural one, write as in cr({x}, df=4)",
    "pmin": "write minimum for pmin",
    "pmax": "write maximum for pmax",
    "c": "write a list in square brackets, as in knots=[2, 5]",
    "Surv": "Surv belongs before a ~, as in Surv(time, status) ~ age, and only in the main formula",
}
"""What to write for R's functions."""
_FOR_MORE = {
    "log": ". For another base, write as in I(log(x) / log(3))",
    "minimum": ". For more, write as in minimum(a, minimum(b, c))",
    "maximum": ". For more, write as in maximum(a, maximum(b, c))",
}


def function_of(call: ast.Call) -> Function:
    """The function that is called, if a formula may call it."""
    if (name := ast.unparse(call.func)) in _FUNCTIONS:
        return _FUNCTIONS[name]
    if name in _SAID_HERE:
        first = call.args[0] if call.args and isinstance(call.args[0], ast.Name) else ast.Name("x")
        raise InputError(_SAID_HERE[name].format(x=first.id, name=column_of(first)))
    raise unknown_name("function", name, _LISTED, f"A formula may use {', '.join(_LISTED)}")


def arguments(call: ast.Call) -> tuple[list[ast.expr], dict[str, ast.expr]]:
    """A call's operands, and its settings by name."""
    own = function_of(call)
    settings = dict(zip(own.settings, call.args[own.operands :], strict=False))
    return call.args[: own.operands], settings | {
        key.arg: key.value for key in call.keywords if key.arg in own.settings
    }


def check_count(call: ast.Call) -> None:
    """Refuse too many arguments or too few. NumPy would write its result into a further one."""
    own, name, (operands, settings) = function_of(call), ast.unparse(call.func), arguments(call)
    if len(operands) != own.operands or len(operands) + len(settings) != len(call.args) + len(call.keywords):
        takes = "one argument" if own.operands == 1 else "two arguments"
        rest = f", and then only {', '.join(own.settings)}" if own.settings else ""
        raise InputError(f"{name} takes {takes}{rest}{_FOR_MORE.get(name.removeprefix('np.'), '')}")


def contrast(name: str) -> Any:
    """formulaic's class for one of `CONTRASTS`."""
    from formulaic.transforms import TRANSFORMS

    return getattr(TRANSFORMS["contr"], name.removeprefix("contr.")) if "." in name else TRANSFORMS[name]


def width(name: str, settings: Mapping[str, Any]) -> int:
    """How many columns a function makes of one."""
    knots, degree = np.size(settings.get("knots") or ()), settings.get("degree", 3 if name == "bs" else 1)
    if not all(isinstance(x, int) and x >= 0 for x in (degree, settings.get("df") or 0)):
        raise InputError(f"the degree and df of {name} must be whole numbers")
    if name == "bs":
        return int(max(settings.get("df") or 0, knots + degree, 1))
    return int(settings.get("df") or knots + 2 if name == "cr" else max(degree, 1))
