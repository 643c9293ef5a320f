"""What remains unclear about a table, and the options that settle it."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..table import Column, Table

Options = Mapping[str, object]
"""Those arguments of `read` that say what the columns mean. None removes one."""
Roles = dict[str, Column]
"""Those of `ROLES`; and "at_risk", "inspected", "unit", and "times" if "event" and "censored" hold times."""

LIFETIMES = ("column", "lower", "upper", "left", "right", "start_date", "end_date")
STATUSES = ("event", "censored")
ROLES = (*LIFETIMES, *STATUSES, "weight", "entry")


class Answer(NamedTuple):
    """One way to settle a doubt."""

    condition: str
    """When it is the right one."""
    options: Options
    guess: bool = False
    """Whether its column is only one of many, so that the user has to put in the name."""


class Doubt(NamedTuple):
    """A question about the table, with its answers, likeliest first."""

    text: str
    answers: Sequence[Answer] = ()
    stops: bool = True
    """Whether it stops the reading, or else goes with it as a warning."""


@dataclass
class Reading:
    """What has been decided about a table so far."""

    table: Table
    options: Options
    roles: Roles
    spare: list[Column]
    """The columns with no role yet, but for an index."""
    doubts: list[Doubt] = field(default_factory=list)

    def take(self, **roles: Column) -> None:
        """Give columns their roles."""
        self.roles |= roles
        self.spare = [column for column in self.spare if column not in roles.values()]

    def given(self, *roles: str) -> bool:
        """Whether the user has named a column for any of these roles, or said that there is none."""
        return any(self.options.get(role) is not None for role in roles)

    def has(self, *roles: str) -> bool:
        """Whether any of these roles has a column."""
        return any(role in self.roles for role in roles)

    def name(self, column: Column) -> str | int:
        """How an option names a column beyond doubt."""
        return self.table.option_for(column)

    def in_doubt(self, *roles: str) -> bool:
        """Whether a doubt has been raised about any of these roles."""
        return any(role in answer.options for doubt in self.doubts for answer in doubt.answers for role in roles)

    @property
    def failure(self) -> Sequence[object] | None:
        """The user's codes of a failure."""
        given = self.options.get("failure")
        return None if given is None else list(given) if isinstance(given, list | tuple | set) else [given]


def pasted(options: Options, *, python: bool = True) -> str:
    """Options as the command takes them, and then as Python does."""
    given = {name: value for name, value in options.items() if value is not None}
    words = {name: ",".join(map(str, x)) if isinstance(x, list | tuple) else str(x) for name, x in given.items()}
    flags = " ".join(f"--{name.replace('_', '-')} {shlex.quote(word)}" for name, word in words.items())
    keywords = ", ".join(f"{name}={value!r}" for name, value in given.items())
    return f"{flags}   (in Python: {keywords})" if python else flags
