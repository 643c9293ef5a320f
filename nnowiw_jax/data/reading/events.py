"""Columns that say whether each unit failed or was censored."""

import re
from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...numerics.types import Bools
from . import numbers
from .grid import Cell, option, shown
from .table import Column, Table

_FAILED = frozenset(
    ["f", "fail", "failed", "failure", "event", "dead", "death", "died", "deceased", "exact", "observed", "uncensored"]
)
_CENSORED = frozenset(
    ["s", "c", "suspended", "suspension", "censored", "alive", "running", "survived", "right-censored"]
)
_YES, _NO = frozenset(["1", "true", "t", "yes", "y", "wahr"]), frozenset(["0", "false", "f", "no", "n", "falsch"])


def _code(cell: object) -> str:
    return re.sub(r"(?<=\d)[.,]0*$", "", str(cell).strip().lower())


def looks_like_flags(cells: Sequence[Cell], *, only_words: bool) -> bool:
    """Whether a column holds nothing but the codes of failures and censored units."""
    codes = {_code(cell) for cell in set(cells)}
    words = codes <= _FAILED | _CENSORED and bool(codes & _CENSORED)
    return words or (not only_words and len(codes) == 2 and (codes <= _YES | _NO or codes == {"1", "2"}))


def failures(table: Table, column: Column, role: str, failure: object) -> Bools:
    """Which rows are failures. `role` is "event" or "censored", and `failure` the user's code for one."""
    codes = {cell: _code(cell) for cell in set(column.cells)}
    seen = set(codes.values())
    if any(map(numbers.is_missing, seen)):
        row = next(i for i, cell in enumerate(column.cells) if numbers.is_missing(cell))
        raise InputError(f"On {table.place(row)}, {column} is missing, so it is not known whether the unit failed.")
    if failure is not None:
        failed = {_code(failure)}
        if not failed & seen:
            raise InputError(f"No cell of {column} is {failure!r}. It holds {', '.join(map(shown, sorted(seen)[:8]))}.")
    elif seen <= _FAILED | _CENSORED and seen != {"f"}:
        failed = set(_FAILED)
    elif seen <= _YES | _NO and (seen != {"f"} or role == "censored"):
        failed = set(_YES if role == "event" else _NO)
    elif seen == {"f"}:
        failed = seen  # As "false" it would leave no failure to fit.
    elif seen <= {"1", "2"} and role == "event":
        failed = {"2"}
        table.grid.notes.append(f"{column} is in R's coding: 2 is a failure (an event) and 1 is censored")
    else:
        usual = max((_FAILED | _CENSORED, _YES | _NO), key=lambda known: len(seen & known))
        row = next((i for i, cell in enumerate(column.cells) if codes[cell] not in usual), 0)
        raise InputError(
            f"On {table.place(row)}, {column} is {shown(column.cells[row])}, and its codes "
            f"({', '.join(sorted(seen)[:8])}) do not say which units failed. "
            f"Give the code of a failure with {option('failure')}."
        )
    return np.array([codes[cell] in failed for cell in column.cells])
