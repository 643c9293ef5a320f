"""The error for bad input, the package's warnings, and helpers that word errors and notes."""

import difflib
import importlib
import operator
from collections.abc import Collection, Iterable
from types import ModuleType
from typing import Any, Self

_MOST_LISTED = 24
"""So many names fill about three lines of a terminal."""


class Note(str):
    """Text for a user, which knows what it states apart from what it advises. A paper prints the statement alone."""

    statement: str

    def __new__(cls, text: str, statement: str | None = None) -> Self:
        note = super().__new__(cls, text)
        note.statement = text if statement is None else statement
        return note


class SolverNote(Note):
    """A note on the computation, and not on the data or the model. It is for a paper's author, not for its reader."""


class Shortfall(SolverNote):
    """The note that some figures have missed their accuracy. A paper marks them in its place."""

    figures: Collection[object] | None = None
    """Which: their names, or of limits their places and sides. None stands for all."""

    @classmethod
    def of(cls, note: str, figures: Iterable[object] | None = None) -> Self:
        """The note, as one of this kind."""
        found = cls(note, note.statement if isinstance(note, Note) else note)
        found.figures = None if figures is None else list(figures)
        return found


def advised(statement: str, advice: str) -> Note:
    """The note that makes a statement, and then says what to do."""
    return Note(f"{statement} {advice}", statement)


def prefixed(prefix: str, note: str) -> str:
    """The note after some words on what it concerns. A `Note` keeps its kind and its statement."""
    return type(note)(prefix + note, prefix + note.statement) if isinstance(note, Note) else prefix + note


class InputError(ValueError):
    """Bad input. The message names the value, its place and what to do."""

    def __str__(self) -> str:
        # A refusal can become a result's note, so a message that is a `Note` stays one.
        return self.args[0] if len(self.args) == 1 and isinstance(self.args[0], Note) else super().__str__()


class AccuracyWarning(RuntimeWarning):
    """A property is undefined, or could not be computed to its usual accuracy."""


class ReadingWarning(UserWarning):
    """A doubt about what a table's columns mean, which did not stop the reading."""


def unknown_name(kind: str, name: object, known: Iterable[str], advice: str = "") -> InputError:
    """The error for a name that is not among `known`, with the nearest match; and then the `advice`, or the list."""
    known = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), known, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    more = f", and {len(known) - _MOST_LISTED:,} more" if len(known) > _MOST_LISTED else ""
    rest = f"Choose from: {', '.join(known[:_MOST_LISTED])}{more}."
    return InputError(f"Unknown {kind} {name!r}.{hint} {advice or rest}")


def choice(kind: str, name: object, known: Iterable[str]) -> str:
    """`name` in lower case, if it is among `known`."""
    known = list(known)
    if isinstance(name, str) and name.strip().lower() in known:
        return name.strip().lower()
    raise unknown_name(kind, name, known)


def counted(count: float, noun: str) -> str:
    """Such as "1 row" or "2,000 rows"."""
    return f"{count:,.12g} {noun}{'' if count == 1 else 's'}"


def whole_number(what: str, value: Any, least: int) -> int:
    """`value` as an int that is at least `least`."""
    try:
        if not isinstance(value, bool) and operator.index(value) >= least:
            return operator.index(value)
    except TypeError:
        pass
    raise InputError(f"{what} must be a whole number, {least} or more, but is {value!r}.")


def optional(name: str) -> ModuleType:
    """A package that only some features need."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ImportError(f"This needs {name}, which is not installed: pip install {name}") from None
