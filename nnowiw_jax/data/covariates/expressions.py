"""What stands between a formula's operators, such as log(a / b). It is interpreted here, and never run as Python."""

from __future__ import annotations

import ast
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import InputError
from ...results import Record
from . import functions
from .aliases import column_of
from .columns import Covariate, is_factor
from .functions import CONTRASTS, FACTORS, AsFactor

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.Pow: operator.pow, ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod, ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}  # fmt: skip
_LOGIC: dict[type, Callable[..., Any]] = {
    ast.BitAnd: np.logical_and, ast.BitOr: np.logical_or, ast.Invert: np.logical_not, ast.Not: np.logical_not,
}  # fmt: skip
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}  # fmt: skip
_TRUTHS = {"TRUE": True, "FALSE": False}


def _parts(node: ast.AST) -> list[ast.expr]:
    if isinstance(node, ast.Call):
        return functions.arguments(node)[0]
    return [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]


def walked(node: ast.expr) -> Iterator[ast.expr]:
    """An expression and all its parts in order, but for the functions' names and settings."""
    yield node
    for part in _parts(node):
        yield from walked(part)


def calls(node: ast.expr, *names: str) -> list[ast.Call]:
    """Those of some functions."""
    return [x for x in walked(node) if isinstance(x, ast.Call) and ast.unparse(x.func) in names]


def columns_in(node: ast.expr) -> list[str]:
    """The columns that an expression uses, once for each use."""
    return [column_of(x) for x in walked(node) if isinstance(x, ast.Name)]


def _constant(node: ast.expr) -> Any:
    """A function's setting."""
    if isinstance(node, ast.Constant):
        return node.value
    if isinstance(node, ast.List | ast.Tuple):
        return [*map(_constant, node.elts)]
    if isinstance(node, ast.Name) and node.id in (*_TRUTHS, *CONTRASTS):
        return _TRUTHS[node.id] if node.id in _TRUTHS else functions.contrast(node.id)()
    if isinstance(node, ast.Call) and (name := ast.unparse(node.func)) in CONTRASTS:
        named = {str(key.arg): _constant(key.value) for key in node.keywords}
        return functions.contrast(name)(*map(_constant, node.args), **named)
    check(node)
    if columns_in(node):
        raise InputError(f"{ast.unparse(node)} stands where a constant belongs")
    number = float(Scope({}).value(node))
    return int(number) if number.is_integer() else number


def _settings(call: ast.Call) -> dict[str, Any]:
    return {name: _constant(node) for name, node in functions.arguments(call)[1].items()}


def width(node: ast.expr) -> int:
    """How many columns an expression of numbers gives, found without computing them."""
    bases = calls(node, "poly", "bs", "cr")
    return max((functions.width(ast.unparse(call.func), _settings(call)) for call in bases), default=1)


def check(node: ast.expr, *, strict: bool = True) -> None:
    """Refuse whatever is not arithmetic on columns. Only if `strict` are a function's arguments counted."""
    for part in walked(node):
        kind = type(getattr(part, "op", None))
        if isinstance(part, ast.Call):
            _settings(part)
            if strict:
                functions.check_count(part)
        elif kind is ast.BitXor:
            raise InputError("^ is no power in Python. Write ** in its place")
        elif isinstance(part, ast.Compare) and type(part.ops[0]) in _COMPARISONS:
            # R would compare first, and Python last.
            if len(part.ops) > 1 or any(isinstance(x, ast.BinOp) and type(x.op) in _LOGIC for x in _parts(part)):
                raise InputError("put each comparison in parentheses, as in I((x > 1) & (x < 3))")
        elif not (isinstance(part, ast.Name | ast.Constant) or kind in _ARITHMETIC or kind in _LOGIC):
            raise InputError(f"{ast.unparse(part)!r} is not allowed. Compute it as a column of the table")
    for part in (x for x in walked(node) if isinstance(x, ast.BinOp) and not columns_in(x)):
        if not np.isfinite(Scope({}).value(part)):
            raise InputError(f"{ast.unparse(part)} is not a finite number")


def _first_edition_key(call: ast.Call, keys: Mapping[str, object]) -> str | None:
    """Its key had underscores for the signs in a quoted name, and ten random letters if another name was the same."""
    parts = ast.unparse(call).split("`")
    names = [re.sub(r"^(?=\d)|\W", "_", name) for name in parts[1::2]]
    parts[::2], parts[1::2] = map(re.escape, parts[::2]), [f"{name}(?:_[a-z]{{10}})?" for name in names]
    return max((key for key in keys if re.fullmatch("".join(parts), key)), key=len, default=None)


@dataclass
class Scope:
    """The rows on which expressions are evaluated."""

    data: Mapping[str, Covariate]
    state: Record = field(default_factory=dict)
    """What each transform has learned, by its text."""
    fitted: bool = False
    """Whether the state is complete, so that these rows must not add to it."""
    first_edition: bool = False
    """As in `Coding`."""
    centred: bool = True
    """Whether a natural spline leaves out the constant."""

    def value(self, node: ast.expr) -> Any:
        """Numbers, truth values or a factor, for an expression that has been checked. The data are never changed."""
        if isinstance(node, ast.Name):
            return self.data[column_of(node)]
        if isinstance(node, ast.Constant):
            return node.value if isinstance(node.value, str) else np.float64(node.value)  # type: ignore[arg-type]
        with np.errstate(all="ignore"):
            if isinstance(node, ast.Call):
                return self._called(node)
            if isinstance(node, ast.Compare):
                return self._compared(node)
            kind = type(node.op)  # type: ignore[attr-defined]
            return (_ARITHMETIC | _LOGIC)[kind](*map(self._numbers, _parts(node)))

    def _numbers(self, node: ast.expr) -> Any:
        found = self.value(node)
        if is_factor(found):
            some = ", ".join(map(repr, found.categories[:4]))
            raise InputError(f"{ast.unparse(node)} holds levels, such as {some}, where numbers belong")
        if isinstance(found, str | AsFactor):
            raise InputError(f"{ast.unparse(node)} stands where numbers belong")
        # For NumPy, the sum of two truths is true, and not 2.
        return found.astype(float) if getattr(found, "dtype", None) == np.bool_ and not self.first_edition else found

    def _compared(self, node: ast.Compare) -> Any:
        kind, (left, right) = type(node.ops[0]), _parts(node)
        if kind not in (ast.Eq, ast.NotEq):
            return _COMPARISONS[kind](self._numbers(left), self._numbers(right))
        one, other = self.value(left), self.value(right)
        for part, own, wanted in ((left, one, other), (right, other, one)):
            if is_factor(own) and not np.ndim(wanted):
                if not self.fitted and wanted not in own.categories:
                    some = ", ".join(map(repr, own.categories[:8]))
                    raise InputError(f"{ast.unparse(node)} names no level of {ast.unparse(part)}, which has {some}")
            elif isinstance(wanted, str):
                raise InputError(f"{ast.unparse(part)} holds numbers, so write {wanted!r} without quotes")
        return _COMPARISONS[kind](*(np.asarray(x, object) if is_factor(x) else x for x in (one, other)))

    def _called(self, call: ast.Call) -> Any:
        from formulaic.transforms import TRANSFORMS

        name, own, settings = ast.unparse(call.func), functions.function_of(call), _settings(call)
        operands = [*map(self.value if name in ("I", *FACTORS) else self._numbers, _parts(call))]
        if own.apply:
            return own.apply(*operands, **settings)
        if name == "bs":
            settings.setdefault("extrapolation", "extend")
        if name == "cr" and self.centred:
            settings.setdefault("constraints", "center")
        return TRANSFORMS[name](*operands, **settings, _state=self._state_of(call))

    def _state_of(self, call: ast.Call) -> Any:
        key = _first_edition_key(call, self.state) if self.first_edition else ast.unparse(call)
        if self.fitted and key not in self.state:
            raise InputError(f"what {ast.unparse(call)} learned from the fitted rows was not saved. Fit it again")
        return self.state.setdefault(str(key), {})
