"""Formulas, parsed by formulaic. That runs them as Python, so they may hold only columns and known functions."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError, unknown_name
from ...numerics.types import Floats

_PLAIN = ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "sin", "cos", "minimum", "maximum")
_CONTRASTS = ("treatment", "sum", "helmert", "diff", "poly")
FUNCTIONS = (*_PLAIN, "arrhenius", "I", "C", "center", "scale", "poly", "bs", "cr", "arrhenius_kelvin", "offset")
_CALLED = {*FUNCTIONS, *(f"np.{f}" for f in _PLAIN), *(f"contr.{c}" for c in _CONTRASTS), "Treatment", "Sum"}
_OPERATORS = (ast.BinOp, ast.UnaryOp, ast.Compare)
_LARGEST = 1000
"""For a number that sets how much work there is, such as a degree."""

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
    return np.asarray(values, float)


CONTEXT = {f.__name__: f for f in (arrhenius, arrhenius_kelvin, offset)} | {name: getattr(np, name) for name in _PLAIN}


@dataclass(frozen=True)
class Parsed:
    """A formula that is safe to evaluate."""

    text: str
    formula: Any
    """formulaic's."""
    terms: list[list[list[tuple[str, bool]]]]
    """For each factor of each term: the columns that it uses, and whether each is the argument of C()."""

    @property
    def columns(self) -> list[str]:
        """The columns that it uses, in order."""
        return list(dict.fromkeys(name for term in self.terms for factor in term for name, _ in factor))

    @property
    def plain(self) -> bool:
        """Whether it is a sum of columns, as they are."""
        terms = [[factor.eval_method.value for factor in term.factors] for term in self.formula][1:]
        return bool(terms) and all(term == ["lookup"] for term in terms) and "Intercept" not in self.columns

    @property
    def offsets(self) -> list[str]:
        """The terms whose coefficient is 1."""
        return [factor.expr for term in self.formula for factor in term.factors if _is_offset(factor)]

    def arguments_of(self, function: str) -> list[str]:
        """The columns that are given to a function as they are."""
        found = []
        for tree, aliases in (_tree(f) for term in self.formula for f in term.factors if _is_code(f)):
            given = (call.args[0] for call in _calls(tree, function) if call.args)
            found += [aliases.get(x.id, x.id) for x in given if isinstance(x, ast.Name)]
        return list(dict.fromkeys(found))

    @property
    def coded(self) -> set[str]:
        """Those that it makes factors of, with C()."""
        return {name for term in self.terms for factor in term for name, coded in factor if coded}


def _names(node: ast.expr, *, coded: bool = False) -> Iterator[tuple[str, bool]]:
    """The columns in an expression, once each part of it is known to be harmless."""
    if isinstance(node, ast.Name) and not node.id.startswith("__"):
        yield node.id, coded
    elif isinstance(node, ast.Constant) and isinstance(node.value, int | float | str | None):
        if re.search(r"""["'`\\\x00-\x1f]""", str(node.value)):
            raise InputError("text in a formula cannot hold quotes or backslashes. Rename that level")
    elif isinstance(node, ast.List | ast.Tuple):
        for item in node.elts:
            yield from _names(item)
    elif isinstance(node, _OPERATORS):
        parts = [x for x in ast.iter_child_nodes(node) if isinstance(x, ast.expr)]
        found = [name for part in parts for name in _names(part)]
        if isinstance(node, ast.BinOp):
            words = any(isinstance(x, ast.List | ast.Tuple) or isinstance(getattr(x, "value", 0), str) for x in parts)
            if isinstance(node.op, ast.BitXor):
                raise InputError("^ is no power in Python. Write ** in its place")
            small = all(isinstance(x, ast.Constant) and not words and abs(x.value or 0) <= 300 for x in parts)  # type: ignore[arg-type]
            if words or (not found and not small and isinstance(node.op, ast.Pow | ast.LShift)):
                raise InputError(f"{ast.unparse(node)!r} must use a column of numbers")
        yield from found
    elif isinstance(node, ast.Attribute) and ast.unparse(node) in _CALLED and ast.unparse(node.value) == "contr":
        return
    elif isinstance(node, ast.Call):
        if (called := ast.unparse(node.func)) not in _CALLED:
            error = unknown_name("function", called, FUNCTIONS)
            raise InputError(f"{str(error).partition(' Choose')[0][:-1]}. A formula may use {', '.join(FUNCTIONS)}")
        if any(key.arg is None or key.arg.startswith("_") or key.arg in ("out", "where") for key in node.keywords):
            raise InputError(f"{called} cannot take those arguments here")
        for i, argument in enumerate([*node.args, *(key.value for key in node.keywords)]):
            size = getattr(argument, "value", 0) if called in ("poly", "bs", "cr") else 0
            if (
                isinstance(size, int)
                and size > _LARGEST
                and not any(k.value is argument and "bound" in str(k.arg) for k in node.keywords)
            ):
                raise InputError(f"{size} is too large for {called}")
            if ast.unparse(argument) not in ("Treatment", "Sum") or not i:
                yield from _names(argument, coded=called == "C" and i == 0)
    else:
        raise InputError(f"{ast.unparse(node)!r} is not allowed. Compute it as a column of the table")


def _is_code(factor: Any) -> bool:
    return bool(factor.eval_method.value == "python")


def _tree(factor: Any) -> tuple[ast.expr, dict[str, str]]:
    """A factor's code, and the columns that its names stand for where those are in backticks."""
    from formulaic.utils.code import sanitize_variable_names

    aliases: dict[str, str] = {}
    return ast.parse(sanitize_variable_names(factor.expr, {}, aliases), mode="eval").body, aliases


def _calls(tree: ast.expr, function: str) -> list[ast.Call]:
    return [node for node in ast.walk(tree) if isinstance(node, ast.Call) and ast.unparse(node.func) == function]


def _is_offset(factor: Any) -> bool:
    return _is_code(factor) and bool(_calls(_tree(factor)[0], "offset"))


def _check_offsets(factors: Sequence[Any]) -> None:
    """Refuse an offset that is only a part of a term."""
    for tree, _ in map(_tree, filter(_is_offset, factors)):
        if len(factors) > 1 or _calls(tree, "offset") != [tree]:
            raise InputError("an offset must be a term of its own. Put any arithmetic inside it, as in offset(a * b)")


def _columns(factor: Any) -> list[tuple[str, bool]]:
    if not _is_code(factor):
        return [(factor.expr, False)] if factor.eval_method.value == "lookup" else []
    tree, aliases = _tree(factor)
    return [(aliases.get(name, name), coded) for name, coded in _names(tree)]


def parsed(text: object) -> Parsed:
    """The right-hand side of a formula. The family's own parameters are its intercept."""
    import formulaic

    if not isinstance(text, str):
        raise InputError(f'A formula is text, such as "age + treatment", but this is {text!r}.')
    side = text.strip().removeprefix("~").strip() or "1"
    try:
        formula = formulaic.Formula(side)
        if not isinstance(formula, formulaic.SimpleFormula):
            raise InputError("give only the covariates, after the ~. The options column and event name the lifetimes")
        if not any(term.degree == 0 for term in formula):
            raise InputError(
                "the family's own parameters are the intercept, which cannot be removed. Leave out the 0 or -1"
            )
        for term in formula:
            _check_offsets(term.factors)
        return Parsed(side, formula, [[_columns(factor) for factor in term.factors] for term in formula])
    except (InputError, formulaic.errors.FormulaicError, SyntaxError, RecursionError) as error:
        said = re.sub(r"\x1b\[[\d;]*m", "", str(error)).splitlines()[0].rstrip(".")
        raise InputError(f"In the formula {text!r}: {said}.") from None
