"""Which column is which."""

import re
from collections.abc import Mapping

from ...errors import InputError
from . import events, numbers
from .grid import option
from .table import Column, Table

NAMES = {
    "column": "time times lifetime lifetimes life futime survival_time failure_time time_to_failure duration",
    "lower": "lower low lo min lower_bound lower_limit lowerbound lb",
    "upper": "upper high hi max upper_bound upper_limit upperbound ub",
    "left": "left",
    "right": "right",
    "event": "event events status state failed failure observed died dead death delta fustat",
    "censored": "censored is_censored suspended",
    "weight": "count counts weight weights qty quantity freq frequency",
    "entry": "entry entry_time",
}
_ROLE_OF = {name: role for role, names in NAMES.items() for name in names.split()}
_LIFETIMES = ("column", "lower", "upper", "left", "right")
_INDEX = re.compile(
    r"|unnamed_\d+|(?:\w+_)?(?:id|index|idx)|i|n|no|nr|num|number|row|rownames?|obs|observation|unit|item|case|sample|subject|patient|specimen|rank|serial"
)
_UNCLEAR = ("cens", "censor", "censoring")

Roles = dict[str, Column]


def _key(name: str) -> str:
    """A name without its letter case, unit or punctuation."""
    return re.sub(r"\W+", "_", re.sub(r"\s*[\[(].*?[\])]", "", name.casefold())).strip("_")


def names_lifetimes(name: str, chosen: Mapping[str, object]) -> bool:
    """Whether a cell is a usual name for lifetimes or their bounds, or one that the user gave."""
    given = {str(value).strip().casefold() for value in chosen.values() if value}
    return _ROLE_OF.get(_key(name)) in _LIFETIMES or name.casefold() in given


def _listing(columns: list[Column]) -> str:
    return ", ".join(map(str, columns[:30])) + (", …" if len(columns) > 30 else "")


def _matches(table: Table, wanted: object) -> list[Column]:
    text = str(wanted).strip()
    tests = (
        lambda c: c.name == text and not isinstance(wanted, int),
        lambda c: c.name.casefold() == text.casefold() and not isinstance(wanted, int),
        lambda c: str(c.number) == text,
        lambda c: bool(c.name) and _key(c.name) == _key(text) != "",
    )
    return next((found for test in tests if (found := list(filter(test, table.columns)))), [])


def find(table: Table, wanted: object) -> Column:
    """The column with this name, or this number counted from 1."""
    found = _matches(table, wanted)
    if len(found) != 1:
        problem = "Several columns are called" if found else "There is no column"
        raise InputError(
            f"{problem} {wanted!r}. The columns are {_listing(table.columns)}; give a name, or a number from 1."
        )
    return found[0]


def _holds_numbers(column: Column) -> bool:
    return any(numbers.is_number(cell) for cell in column.cells[:1000])


def _whole(column: Column) -> list[int] | None:
    cells = column.cells[:1000]
    if all(cell.is_integer() if isinstance(cell, float) else re.fullmatch("[0-9]{1,15}", cell) for cell in cells):
        return [int(cell) for cell in cells]
    return None


def _is_index(column: Column, table: Table) -> bool:
    values, key = _whole(column), _key(column.name)
    if not _INDEX.fullmatch(key) or not values:
        return False
    counting = values in ([i + base for i in range(len(values))] for base in (0, 1))
    if table.headed:
        return counting or (
            len(set(values)) == len(values) and column is table.columns[0] and key not in ("n", "number", "num")
        )
    # With no header, 1, 2, 3 beside whole numbers could be times with their counts.
    return counting and column is table.columns[0] and not all(_whole(other) for other in table.columns[1:])


def measured(table: Table) -> list[Column]:
    """The columns that hold numbers, but for an index."""
    return [column for column in table.columns if _holds_numbers(column) and not _is_index(column, table)]


def _chosen(table: Table, chosen: Mapping[str, object]) -> Roles:
    chosen = {role: wanted for role, wanted in chosen.items() if wanted is not None and wanted is not False}
    pair = chosen.get("column")
    if isinstance(pair, str) and not _matches(table, pair):
        pair = pair.split(",") if pair.count(",") == 1 else pair
    if isinstance(pair, list | tuple) and len(pair) == 2:
        del chosen["column"]
        sides = ("left", "right") if _key(str(pair[0])) == "left" else ("lower", "upper")
        chosen |= dict(zip(sides, pair, strict=True))
    roles = {role: find(table, wanted) for role, wanted in chosen.items()}
    if len({column.number for column in roles.values()}) < len(roles):
        raise InputError("One column is given for two purposes. Give each option a column of its own.")
    return roles


def _by_name(table: Table, roles: Roles, chosen: Mapping[str, object]) -> None:
    """Add the roles that usual names give, where the user has said nothing."""
    closed = {role for role, wanted in chosen.items() if wanted is not None}
    for group in (_LIFETIMES, ("event", "censored")):
        closed |= set(group) if closed.intersection(group) else set()
    taken = {column.number for column in roles.values()}
    for column in table.columns:
        role = _ROLE_OF.get(_key(column.name))
        if role and role not in closed and column.number not in taken:
            if role in roles:
                raise InputError(
                    f"Both {roles[role]} and {column} could be the same thing. Choose one with {option(role)}."
                )
            roles[role] = column


def _unnamed(table: Table, spare: list[Column], roles: Roles) -> None:
    """Give the lifetimes to the one column that is left, or to two of which only one reading makes sense."""
    if len(spare) == 1:
        roles["column"] = spare[0]
        return
    if len(spare) == 2 and not table.headed and len(table.columns) <= 3 and not roles:
        if set(_whole(spare[1]) or ()) == {0, 1}:
            roles["column"], roles["event"] = spare
            table.grid.notes.append("no header, so the 1s are taken as failures and the 0s as censored")
            return
        if not _whole(spare[1]):
            roles["lower"], roles["upper"] = spare
            table.grid.notes.append("no header, so the two columns are taken as lower and upper bounds")
            return
    listed = "" if table.headed else f", or read every number as one list by giving {option('layout')} as 'list'"
    raise InputError(
        f"It is not clear which column holds the lifetimes. The columns are {_listing(table.columns)}. Choose one with "
        f"{option('column')}, or two bounds with {option('lower', 'upper')}{listed}."
    )


def assign(table: Table, chosen: Mapping[str, object]) -> Roles:
    """The column for each role, from the user's options and then from the names."""
    roles = _chosen(table, chosen)
    explicit = any(role in roles for role in _LIFETIMES)
    if len(table.columns) == 1 and not roles:
        return {"column": table.columns[0]}
    _by_name(table, roles, chosen)
    used = {column.number for column in roles.values()}
    others = [column for column in table.columns if column.number not in used and not _is_index(column, table)]
    if not any(role in roles for role in _LIFETIMES):
        _unnamed(table, [column for column in others if _holds_numbers(column)], roles)
    bounds = [role for role in _LIFETIMES if role in roles]
    if bounds not in (["column"], ["lower", "upper"], ["left", "right"]):
        raise InputError(
            "The lifetimes are one column or two bounds, "
            f"but here they could be {_listing([roles[r] for r in bounds])}. "
            f"Choose with {option('column')}, {option('lower', 'upper')} or {option('left', 'right')}."
        )
    flags = [role for role in ("event", "censored") if role in roles]
    if len(flags) > 1 or (flags and len(bounds) == 2):
        raise InputError(
            f"{roles[flags[0]]} says which units failed, "
            f"and so does {roles[flags[-1] if len(flags) > 1 else bounds[1]]}. "
            f"Choose one with {option('event')}, or give that as 'none'."
        )
    others = [column for column in others if column not in roles.values()]
    settled = flags or len(bounds) == 2 or chosen.get("event") is not None
    for column in () if settled else others:
        if _key(column.name) in _UNCLEAR or events.looks_like_flags(column.cells, only_words=explicit):
            raise InputError(
                f"{column} may say which units are censored. If 1 is a failure, name it with {option('event')}; "
                "if 1 is "
                f"censored, with {option('censored')}; if it is something else, give --event none."
            )
    if others:
        table.grid.notes.append(f"left out {_listing(others)}")
    return roles
