"""A file's cells with their line numbers, the limits on them, and how messages name an option."""

from dataclasses import dataclass, field

from ...errors import InputError

MAX_BYTES = 200 * 2**20
MAX_ROWS = 5_000_000
MAX_CELLS = 20_000_000
MAX_UNPACKED_BYTES = 400 * 2**20

Cell = str | float
"""Text, or a workbook's number."""


@dataclass
class Grid:
    """The rows that are not blank."""

    lines: list[int]
    rows: list[list[Cell]]
    separator: str = ""
    unit: str = "line"
    """What the file calls a row."""
    notes: list[str] = field(default_factory=list)


def option(*names: str) -> str:
    """How to give an option, at the command line and in Python."""
    flags = " and ".join(f"--{name}" for name in names)
    return f"{flags} ({', '.join(f'{name}=' for name in names)} in Python)"


def check_limit(count: int, limit: int, what: str) -> None:
    """Refuse a file that would fill the memory."""
    if count > limit:
        raise InputError(
            f"The file has more than {limit:,} {what}, which is the limit. Give repeated values once with a count, "
            "or pass arrays to the Python interface."
        )


def shown(cell: Cell) -> str:
    """A cell as a message quotes it."""
    return repr(cell if len(str(cell)) <= 40 else f"{str(cell)[:40]}…")
