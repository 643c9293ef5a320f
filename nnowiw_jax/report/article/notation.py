"""How a paper writes things: Greek letters, abbreviations, formulas, and notes that address no program's user."""

from __future__ import annotations

import dataclasses
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from ...diagnosis.findings import listed
from ...errors import Note
from ...families.formula import Formula
from ..document import Document, Table
from ..formats import latex

if TYPE_CHECKING:
    from sympy import Expr

_GREEK = {unicodedata.name(c).split()[-1].lower(): c for c in "αβγδεζηθικλμνξπρστυφχψω"}
_GREEK |= dict.fromkeys(("lambda", "lambd", "lam", "lmbda", "lamb"), "λ")
_WORDS = {name: name.upper() for name in ("mle", "lse", "wlse", "mps", "ad", "rtad", "ltad")}
_WORDS |= {"cvm": "CvM", "max_steps": "unfinished"}
_SPECIAL = {
    "Φ": "Φ is the standard normal cdf",
    "P": "P(a, z) is the regularised lower incomplete gamma function",
    "I": "I(u, a, b) is the regularised incomplete beta function",
}


class Display(NamedTuple):
    """A formula on a line of its own."""

    tex: str
    text: str


def _split(name: str) -> tuple[str, str]:
    """A name's stem, as a Greek letter if it spells one, and its number."""
    stem, index = re.fullmatch(r"(.*?)_?(\d*)", name, re.DOTALL).groups()  # type: ignore[union-attr]
    return _GREEK.get(stem, stem), index


def letter(name: str) -> str:
    """ "alpha" → "α", and "beta_2" → "β₂"."""
    stem, index = _split(name)
    return stem + index.translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")) if stem in _GREEK.values() else name


def worded(text: str, parameters: Collection[str]) -> str:
    """Text with these parameters' Greek letters, and the estimators' abbreviations."""
    words = _WORDS | {name: letter(name) for name in parameters}
    text = re.sub(r"\w+(?= = )", lambda found: letter(found[0]), text)
    # A family may share a parameter's name, as the gamma does.
    return re.sub(r"(?<![\w:])\w+(?!\w|:\w| distribution)", lambda found: words.get(found[0], found[0]), text)


def statements(notes: Iterable[str]) -> list[str]:
    """The notes without their advice."""
    return list(dict.fromkeys(note.statement if isinstance(note, Note) else note for note in notes if note))


def polished(document: Document, parameters: Collection[str]) -> Document:
    """The document in a paper's words. A column of families keeps their names."""

    def table(old: Table) -> Table:
        ways: dict[str, Callable[[str], str]] = {"Family": str, "Parameter": letter}
        shown = [ways.get(name, lambda cell: worded(cell, parameters)) for name in old.header]
        rows = [[show(cell) for show, cell in zip(shown, row, strict=True)] for row in old.rows]
        header = [worded(name, parameters) for name in old.header]
        return dataclasses.replace(old, caption=worded(old.caption, parameters), header=header, rows=rows)

    notes = [worded(note, parameters) for note in statements(document.notes)]
    return dataclasses.replace(document, tables=list(map(table, document.tables)), notes=notes)


def _tex(expression: Expr, names: Mapping[Expr, str]) -> str:
    import sympy
    from sympy.printing.latex import LatexPrinter

    class Printer(LatexPrinter):  # type: ignore[misc]
        def _print_ExpBase(self, expr: Expr, exp: str | None = None) -> str:
            if sympy.count_ops(expr.args[0]) < 4 and not expr.args[0].has(sympy.exp) and exp is None:
                return super()._print_ExpBase(expr)
            return rf"\exp\left\{{{self._print(expr.args[0])}\right\}}" + (f"^{{{exp}}}" if exp else "")

    def symbol(name: str) -> str:
        stem, index = _split(name)
        shown = latex.escaped(stem)
        shown = (
            shown.strip("$") if stem in _GREEK.values() or re.fullmatch("[a-zA-Z]", stem) else rf"\textit{{{shown}}}"
        )
        return f"{shown}_{{{index}}}" if index else f"{shown} "

    # Factors are printed in the order of their names, so numbers put the parameters first, and in their own order.
    numbered = {own: sympy.Symbol(f"{i:03}", **own.assumptions0) for i, own in enumerate(names)}
    printer = Printer({"symbol_names": {numbered[own]: symbol(name) for own, name in names.items()}})
    return printer.doprint(expression.xreplace(numbered)).replace("Φ", r"\Phi")


def definition(formula: Formula) -> tuple[list[Display], str]:
    """The cdf's formulas, and the sentence that follows them. There are none if it cannot be written out."""
    import sympy

    from .symbolic import X, equations

    domains, displays = formula.domains.items(), []
    names = {sympy.Symbol(letter(name), real=True, positive=own.low >= 0 or None): name for name, own in domains}
    alike = {str(domain): [letter(name) for name, own in domains if str(own) == str(domain)] for _, domain in domains}
    ranges = "; ".join(f"{listed(own)} {'are each' if own[1:] else 'is'} {domain}" for domain, own in alike.items())
    try:
        found = equations(formula, list(names))
    except (AttributeError, LookupError, TypeError, ValueError):
        return [], f"Its cdf is defined by a program that has no form as one expression. Of its parameters, {ranges}."
    for function, right, ends in found:
        parts = [function(X), right, *(ends or (sympy.S.Zero, sympy.oo))]
        where = " < x < {}" if parts[3] != sympy.oo else " < x"
        tex, text = [_tex(part, names) for part in parts], [sympy.sstr(part) for part in parts]
        plain = ("{} = {},  {}" + where).format(*text).replace("**", "^").replace("*", "·")
        displays.append(Display((r"{} = {}, \qquad {}" + where).format(*tex), plain))
    used = {call.func.__name__ for own in found for call in own.right.atoms(sympy.Function)}
    return displays, f"Here {'; '.join([ranges, *(text for name, text in _SPECIAL.items() if name in used)])}."
