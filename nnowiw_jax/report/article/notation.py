"""How a paper writes things: Greek letters, abbreviations, and notes that address no program's user."""

from __future__ import annotations

import dataclasses
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ...errors import Note, Shortfall, SolverNote
from ..document import Table
from ..formats import latex

_GREEK = {unicodedata.name(c).split()[-1].lower(): c for c in "αβγδεζηθικλμνξρστυφχψω"}
"""Without π, which is the number."""
_GREEK |= dict.fromkeys(("lambda", "lambda_", "lambd", "lam", "lmbda", "lamb"), "λ")
_WORDS = {name: name.upper() for name in ("mle", "lse", "wlse", "mps", "ad", "rtad", "ltad", "hpd")}
_WORDS |= {"cvm": "CvM", "max_steps": "unfinished", "bayes": "Bayes", "wald": "Wald", "bootstrap_t": "bootstrap-t"}
MARK = "†"
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


class Display(NamedTuple):
    """A formula on a line of its own."""

    tex: str
    text: str


def _split(name: str) -> tuple[str, str]:
    """A name's stem, as a Greek letter if it spells one, and its number."""
    stem, index = re.fullmatch(r"(.+?|)(?:_?(\d+))?", name, re.DOTALL).groups("")  # type: ignore[union-attr]
    return _GREEK.get(stem, stem), index


def _letter(name: str) -> str:
    """ "alpha" → "α", and "beta_2" → "β₂"."""
    stem, index = _split(name)
    return stem + index.translate(_SUBSCRIPTS) if len(stem) == 1 else name


@dataclass(frozen=True)
class Notation:
    """The letter of each of a family's parameters."""

    letters: Mapping[str, str]
    spelled: frozenset[str] = frozenset()
    """The names that would share a letter, and so stay as they are."""

    @staticmethod
    def of(parameters: Iterable[str]) -> Notation:
        """For these names."""
        counts = Counter(map(_split, names := list(parameters)))
        spelled = frozenset(name for name in names if counts[_split(name)] > 1)
        return Notation({name: name if name in spelled else _letter(name) for name in names}, spelled)

    def letter(self, name: str) -> str:
        """That of any family's parameter."""
        return self.letters.get(name) or _letter(name)

    def in_tex(self, name: str) -> str:
        """A parameter in a formula."""
        stem, index = (name, "") if name in self.spelled else _split(name)
        shown, single = latex.escaped(stem), stem in _GREEK.values() or re.fullmatch("[a-zA-Z]", stem)
        shown = shown.strip("$") if single else rf"\textit{{{shown}}}"
        return f"{shown}_{{{index}}}" if index else shown

    def worded(self, text: str, names: Iterable[str] = ()) -> str:
        """Text with Greek letters and the methods' abbreviations. The `names` of families and data stay as they are."""
        words, kept = _WORDS | dict(self.letters), sorted(names, key=len, reverse=True)

        def word(found: re.Match[str]) -> str:
            if text.startswith(" = ", found.end()):
                return self.letter(found[0])
            # In gamma(2, 1) it is a distribution, whatever the parameters are called.
            return found[0] if found[0] in kept or text.startswith("(", found.end()) else words.get(found[0], found[0])

        return re.sub("|".join([*(rf"(?<!\w){re.escape(name)}(?!\w)" for name in kept), r"\w+"]), word, text)

    def table(self, old: Table, names: Iterable[str]) -> Table:
        """The table in a paper's words."""
        names = list(names)

        def cell(head: str, text: str) -> str:
            if head == "Quantity":
                return self.letters.get(text, text)
            if head == "Parameter":
                return self.letter(text)
            return text if head == "Family" else self.worded(text, names)

        footnote = self.worded(old.footnote, names)
        if any(text.endswith(MARK) for row in old.rows for text in row):
            footnote = f"{footnote} {MARK} Not computed to the usual accuracy, and so approximate or missing.".strip()
        return dataclasses.replace(
            old, caption=self.worded(old.sentence or old.caption, names), footnote=footnote,
            header=[self.letters.get(head) or self.worded(head) for head in old.header],
            rows=[list(map(cell, old.header, row)) for row in old.rows],
        )  # fmt: skip


def statements(notes: Iterable[str]) -> list[str]:
    """What a reader needs of the notes: not their advice, nor what the solver says of its own work."""
    kept = (note for note in notes if note and not isinstance(note, SolverNote))
    return list(dict.fromkeys(note.statement if isinstance(note, Note) else note for note in kept))


def marked(cell: str, notes: Iterable[str], figure: object = None) -> str:
    """A table's cell, with the mark if some note says that its figure has missed its accuracy."""
    missed = any(isinstance(x, Shortfall) and (x.figures is None or figure in x.figures) for x in notes)
    return cell + MARK if missed else cell
