"""Data in, results to standard output, and everything else to standard error."""

import codecs
import difflib
import os
import shlex
import sys
import unicodedata
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import nnowiw_jax as nw

from ..errors import InputError, ReadingWarning
from ..results import Bundle, Record, Result

Answer = TypeVar("Answer", bound=Result)
SPELL_OUT = "nnowiw.spell_out"
"""The error handler for a console that lacks some characters."""
_PLAIN = {"─": "-", "−": "-", "–": "-", "—": "-", "Δ": "d", "→": "->", "∞": "inf", "≤": "<=", "≥": ">=", "≈": "~"}
_PLAIN |= {"…": "...", "·": "*", "×": "x", "±": "+/-", "√": "sqrt", "†": "+", "’": "'"}


def _spelt(character: str) -> str:
    if (name := unicodedata.name(character, "")).startswith("GREEK") and character not in _PLAIN:
        return name.split()[-1].lower()
    parts = (_PLAIN.get(part, part) for part in unicodedata.normalize("NFKD", character))
    return _PLAIN.get(character) or "".join(parts).encode("ascii", "ignore").decode() or "?"


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL_OUT, _spell_out)


def say(message: str) -> None:
    """A message on standard error."""
    from ..report.document import printable

    print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr)


def load(source: str, options: Record, causes: Sequence[str] = ()) -> nw.Sample:
    """The sample in a file, on standard input, or built in. A file wins over a built-in set of its name."""
    from ..data import datasets
    from ..data.causes import read_with_modes

    own = os.path.exists(source) or source == "-"
    nearest = [] if own else difflib.get_close_matches(source.lower(), datasets.DATASETS, 1)
    if nearest and source.lower() not in nearest:
        raise InputError(f"There is no file {source}. Did you mean the built-in data set {nearest[0]!r}?")
    with warnings.catch_warnings(record=True, action="always", category=ReadingWarning) as doubts:
        if nearest:
            sample = datasets.read_built_in(nearest[0], options)
        else:
            sample = read_with_modes(source, causes, options) if causes else nw.read(source, **options)
    decided = f" ({'; '.join(sample.notes)})" if sample.notes else ""
    say(f"Read {sample.name}: {sample.summary()}{decided}.")
    for doubt in doubts:
        say(f"Warning: {doubt.message}")
    return sample


def _what_was_read(result: Result) -> str:
    from ..fitting.estimated import basis_of
    from ..fitting.many.batched import call_of

    if isinstance(result, nw.GroupFits):
        return f"Read {call_of(result).data.removeprefix('your table, ')}."
    fit: Any = getattr(result, "best", result)
    decided = "; ".join(getattr(basis_of(fit).sample, "notes", ()))
    return "Read {name}: {summary}".format(**fit.settings["data"]) + (f" ({decided})." if decided else ".")


class Unread(NamedTuple):
    """A table with its reading options. What its columns mean depends on the formula, or on the groups."""

    source: str
    options: Record

    def into(self, function: Callable[..., Answer], **arguments: object) -> Answer:
        """Call `regress`, `compare` or `fit_groups` on it, and say what was read."""
        with warnings.catch_warnings(record=True, action="always", category=ReadingWarning) as doubts:
            found = function(self.source, **arguments, **self.options)
        say(_what_was_read(found))
        for doubt in doubts:
            say(f"Warning: {doubt.message}")
        return found


def load_columns(source: str, options: Record, columns: list[str]) -> list[nw.Sample]:
    """Several columns of a file."""
    from ..data.reading.reader import read_columns

    samples = read_columns(source, columns, **options)
    say(f"Read {source}: {', '.join(f'{s.label or i} ({s.summary()})' for i, s in enumerate(samples, 1))}.")
    return samples


def typed() -> str:
    """The command as it can be typed again."""
    return shlex.join(["nnowiw", *sys.argv[1:]])


def show(result: Result, as_json: bool, full: bool, output: Path | None) -> None:
    """Print a result, and then write it, so that a failed write does not lose it."""
    from rich.console import Console

    from ..report import output as formats
    from ..report.formats import terminal

    if as_json:
        sys.stdout.write(result.to_json())
    else:
        console = Console(soft_wrap=True)
        console.print(terminal.render(formats.document(result, full), min(console.width, 100)))
    first = next(iter(result.parts.values())) if isinstance(result, Bundle) and "fit" in result.parts else result
    if isinstance(status := getattr(first, "status", "converged"), str):
        if status not in ("converged", "given"):
            say(f"Warning: the status is {status}, so do not rely on the parameter estimates. See the notes.")
    elif count := int((status != "converged").sum()):
        say(f"Warning: {count:,} of the {status.size:,} fits did not converge. See their statuses and the notes.")
    if output:
        formats.save(result, output, typed())
        say(f"Wrote {output}.")
