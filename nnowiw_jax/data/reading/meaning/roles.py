"""Which column is which: the whole table, decided at once."""

from collections.abc import Collection

from ....errors import InputError
from .. import durations
from ..table import Column, Table, listing
from . import censoring, counts, evidence, lifetimes, names
from .doubts import LIFETIMES, ROLES, STATUSES, Options, Reading, Roles


def names_lifetimes(name: str, given: Collection[object]) -> bool:
    """Whether a cell is a usual name for lifetimes or their bounds, or one that the user gave."""
    return names.usual_role(name) in LIFETIMES or name.casefold() in {str(x).strip().casefold() for x in given if x}


def _matches(table: Table, wanted: object) -> list[Column]:
    text = str(wanted).strip()
    tests = (
        lambda c: c.name == text and not isinstance(wanted, int),
        lambda c: c.name.casefold() == text.casefold() and not isinstance(wanted, int),
        lambda c: str(c.number) == text,
        lambda c: bool(c.name) and names.key(c.name) == names.key(text) != "",
    )
    return next((found for test in tests if (found := list(filter(test, table.columns)))), [])


def find(table: Table, wanted: object) -> Column:
    """The column with this name, or this number counted from 1."""
    found = _matches(table, wanted)
    if len(found) != 1:
        problem = "Several columns are called" if found else "There is no column"
        raise InputError(
            f"{problem} {wanted!r}. The columns are {listing(table.columns)}; give a name, or a number from 1."
        )
    return found[0]


def measured(table: Table) -> list[Column]:
    """The columns that hold numbers, but for an index."""
    return [column for column in table.columns if column.sort == "number" and not evidence.is_index(column, table)]


def _chosen(table: Table, options: Options) -> Roles:
    given = {role: options.get(role) for role in ROLES}
    chosen = {role: x for role, x in given.items() if x is not False and str(x).lower() != "none"}
    pair = chosen.get("column")
    if isinstance(pair, str) and not _matches(table, pair):
        pair = pair.split(",") if pair.count(",") == 1 else pair
    if isinstance(pair, list | tuple) and len(pair) == 2:
        del chosen["column"]
        sides = ("left", "right") if names.key(str(pair[0])) == "left" else ("lower", "upper")
        chosen |= dict(zip(sides, pair, strict=True))
    roles = {role: find(table, wanted) for role, wanted in chosen.items()}
    if len(set(roles.values())) < len(roles):
        raise InputError("One column is given for two purposes. Give each option a column of its own.")
    return roles


def _take_units(reading: Reading) -> None:
    """Take a column that gives each lifetime its own unit."""
    for column in (c for c in reading.spare if c.sort == "text" and c.few):
        units = {durations.unit_named(code) for code in column.codes[0]}
        if (
            None not in units
            and len(units) > 1
            and (max(map(len, column.codes[0])) > 1 or "unit" in column.name.lower())
        ):
            reading.take(unit=column)


def decided(table: Table, options: Options) -> Reading:
    """The column for each role, from the user's options and then from the names and values; and what is in doubt."""
    roles = _chosen(table, options)
    spare = [c for c in table.columns if c not in (*roles.values(), *table.aside) and not evidence.is_index(c, table)]
    reading = Reading(table, options, roles, spare)
    if table.stated:
        if reading.has("event"):
            censoring.check_codes(reading, "event")
        return reading
    if len(others := [c for c in table.columns if c not in table.aside]) == 1 and not roles:
        reading.take(column=others[0])
    paired = roles.keys() >= set(STATUSES) and not reading.has(*LIFETIMES)
    if paired and (reading.given("column") or all(column.sort != "number" for column in spare)):
        reading.take(times=roles["event"])
    censoring.take_plain(reading)
    counts.take_plain(reading)
    if not reading.has("times"):
        lifetimes.decide(reading)
    if reading.has(*LIFETIMES):
        _take_units(reading)
        counts.decide(reading)
        lifetimes.check_later(reading)
        counts.look_for_entry(reading)
        before = len(reading.doubts)
        censoring.decide(reading)
        reading.doubts = reading.doubts[before:] + reading.doubts[:before]  # The status matters most.
        pairs = [d for d in reading.doubts if d.answers and all(map(d.answers[0].options.get, STATUSES))]
        reading.doubts.sort(key=lambda doubt: doubt not in pairs)
    elif reading.has("times"):
        counts.look_beside_times(reading)
        counts.look_for_entry(reading)
    return reading
