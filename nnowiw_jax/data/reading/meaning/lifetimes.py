"""Which columns hold the lifetimes."""

import itertools
import re

import numpy as np

from ....errors import InputError
from .. import dates
from ..grid import option, shown
from ..table import Column, listing
from . import evidence, names, statuses
from .doubts import LIFETIMES, STATUSES, Answer, Doubt, Reading, Roles

_MEANS = {
    "column": "{column} holds the lifetimes",
    "lower": "{lower} and {upper} are their bounds",
    "left": "each unit failed between {left} and {right}",
    "entry": "units entered at the age {entry} and left at {column}",
    "start_date": "a lifetime runs from {start_date} to {end_date}",
}
_MOST_OFFERED = 4
_NAMED = 2
"""The least `_score` of a column whose name speaks of time."""


def _answer(reading: Reading, roles: Roles, *, guess: bool = False) -> Answer:
    condition = _MEANS[next(iter(roles))].format_map({"column": "NAME"} if guess else roles)
    return Answer(condition, {role: reading.name(column) for role, column in roles.items()}, guess)


def _score(column: Column) -> float:
    """How much a column of numbers looks like lifetimes."""
    hints = names.hints(column.name)
    flag = statuses.is_flag(column) and not ("time" in hints and column.rough.min() > 0)  # Times may be 1 and 2.
    if flag or np.any(column.rough < 0) or ("unit" in hints and _are_years(column)):
        return -2
    if "time" in hints or column.sort == "duration":
        return 3 - 0.5 * ("start" in hints)
    if "unit" in hints:
        return _NAMED
    return ("span" in hints) - ("harmless" in hints) - 0.5 * bool(hints & {"count", "start"})


def _is_harmless(column: Column) -> bool:
    return _score(column) < 0 or "harmless" in names.hints(column.name)


def _are_years(column: Column) -> bool:
    return "year" in column.name.lower() and evidence.is_calendar(column)


def _could_be_times(column: Column) -> bool:
    """Whether a column that holds no plain numbers may be the lifetimes all the same."""
    if column.sort != "text" or not column.head:
        return False
    digits = np.mean([bool(re.match(r"[~<>≈]?\s*\d+[\d.,]*(?:\s+[^\W\d]|[:'*])|PT?\d", str(c))) for c in column.head])
    return bool(digits > 0.5 or (names.hints(column.name) & {"time", "unit"} and not column.few))


def _starts_with_digits(column: Column) -> bool:
    return column.sort == "text" and 2 * sum(str(cell)[0].isdigit() for cell in column.head) > len(column.head)


def _check_stand_in(reading: Reading, taken: Column) -> None:
    """Doubt the only column of numbers, if its name says nothing of time and another column may be the lifetimes."""
    harmless = _is_harmless(taken) and "span" not in names.hints(taken.name)
    for other in (c for c in reading.spare if _starts_with_digits(c) or (harmless and c.sort == "date")):
        text = f"{taken} was taken as the lifetimes only because {other} holds no plain numbers."
        reading.doubts.append(Doubt(f"{text} If that is right, name it with --column.", stops=False))
        return


def _is_second(column: Column, time: Column) -> bool:
    """Whether a column is named as R's time2 is beside time."""
    first, second = (names.key(own.name).replace("_", "") for own in (time, column))
    stem = first.removesuffix("1")
    return second == f"{stem}2" and bool(names.hints(stem) & {"time", "unit", "span"})


def _later(reading: Reading, time: Column) -> Column | None:
    """A column that is named as an end, and is never below the time."""
    for column in (c for c in reading.spare if c is not time and c.sort in ("number", "duration")):
        named = _is_second(column, time) or "stop" in names.hints(column.name)
        never_below = np.any(column.rough > time.rough) and not np.any(column.rough < time.rough)
        if named and never_below and not evidence.is_calendar(column):
            return column
    return None


def _spans(reading: Reading, start: Column, stop: Column) -> list[Roles]:
    """Two times as bounds and as entry and exit, the likelier first."""
    both: list[Roles] = [{"left": start, "right": stop}, {"entry": start, "column": stop}]
    if reading.has("event") and {"3"} <= set(reading.roles["event"].codes[0]) <= {"0", "1", "2", "3"}:
        return both  # R's coding of intervals.
    return sorted(both, key=lambda roles: roles not in _between(reading, start, stop)[:1])


def check_later(reading: Reading) -> None:
    """Doubt one column of lifetimes beside a second time, unless the user has said what is entry."""
    if not reading.has("column") or reading.given("entry") or reading.has("entry"):
        return
    time = reading.roles["column"]
    if other := _later(reading, time) or next((c for c in reading.spare if _is_second(c, time)), None):
        starts = [c for c in reading.spare if "start" in names.hints(c.name) and c.sort == other.sort]
        ways = _spans(reading, time if _is_second(other, time) or not starts else starts[0], other)
        answers = [(own := _answer(reading, roles))._replace(options={"column": None, **own.options}) for roles in ways]
        alone = Answer(f"{other} plays no part", {"entry": "none"})
        text = f"Each lifetime was taken as {time}, but {other} may be where it ends."
        reading.doubts.append(Doubt(text, [alone, *answers], stops=False))


def _by_usual_names(reading: Reading) -> list[Roles]:
    def named(role: str) -> list[Column]:
        return [c for c in reading.spare if names.usual_role(c.name) == role and c.sort != "date"]

    found: list[Roles] = [{"column": column} for column in named("column")]
    if len(found) == 1 and (later := _later(reading, time := found[0]["column"])):
        if reading.has("entry"):
            found.insert(0, {"column": later})
        elif _is_second(later, time):
            found[:0] = _spans(reading, time, later)
    for last in named("last_seen"):
        ends = named("column") or [c for c in reading.spare if c is not last and names.hints(c.name) & {"stop", "time"}]
        found = [{"left": last, "right": end} for end in ends]
    for low, high in (("lower", "upper"), ("left", "right")):
        found += [{low: a, high: b} for a in named(low) for b in named(high)]
    return found


def _ends(columns: list[Column]) -> tuple[Column, Column] | None:
    """The one column that is named as a start, and the one named as an end."""
    starts, stops = ([c for c in columns if hint in names.hints(c.name)] for hint in ("start", "stop"))
    return (starts[0], stops[0]) if len(starts) == len(stops) == 1 and starts != stops else None


def _between(reading: Reading, start: Column, stop: Column) -> list[Roles]:
    """What a start and an end that are numbers could be."""
    bounds, ages = {"left": start, "right": stop}, {"entry": start, "column": stop}
    span = {"start_date": start, "end_date": stop}
    if evidence.is_calendar(start) or start.sort == "duration":
        return [span] if "date" in names.hints(start.name) else [span, ages]
    if not np.isfinite(start.rough + stop.rough).all():
        return [bounds, ages] if _has_flag(reading) else [bounds]
    if _has_flag(reading):
        return [ages, bounds] if np.mean(start.rough == stop.rough) > 0.1 else [ages]
    if np.any(start.rough == stop.rough):
        return [bounds]
    adjoining = np.array_equal(start.rough[1:], stop.rough[:-1]) and reading.has("weight", *STATUSES)
    return [bounds] if adjoining or reading.has(*STATUSES) else [bounds, ages, span]


def _has_flag(reading: Reading) -> bool:
    """Whether a status says only who failed, and not how the others are censored."""
    own = [reading.roles[role] for role in STATUSES if role in reading.roles]
    if not own:
        return any(statuses.is_flag(c) and "harmless" not in names.hints(c.name) for c in reading.spare)
    return len(own) == 1 and not any(re.match("left|interval", code) for code in own[0].codes[0])


def _date_pairs(reading: Reading) -> list[Roles]:
    found = [
        c for c in reading.spare if c.sort == "date" or ("date" in names.hints(c.name) and evidence.is_calendar(c))
    ]
    ends = _ends(found)
    pairs = [(a, b) for a in found[:5] for b in found[:5] if np.sum(a.rough < b.rough) > np.sum(a.rough > b.rough)]
    if not pairs and len(found) == 2:
        pairs = [(found[0], found[1])]
    return [{"start_date": a, "end_date": b} for a, b in ([ends] if ends else pairs)]


def _without_header(reading: Reading, first: Column, second: Column) -> bool:
    """Take two columns with no names in the one way that makes sense, if there is one."""
    if evidence.is_whole(second) and set(second.rough) == {0, 1}:
        reading.take(column=first, event=second)
    elif not evidence.is_whole(second):
        reading.take(lower=first, upper=second)
    return reading.has(*LIFETIMES)


def _open_ended(numeric: list[Column]) -> Roles | None:
    """Two neighbours in order, of which the second is infinite somewhere, as only a bound can be."""
    for low, high in itertools.pairwise(sorted(numeric, key=lambda c: c.number)):
        if np.isposinf(high.rough).any() and not np.any(low.rough > high.rough):
            return {"left": low, "right": high}
    return None


def _candidates(reading: Reading, numeric: list[Column]) -> tuple[list[Roles], bool]:
    """The likeliest readings where no name is a usual one, and whether a single one may be taken unasked."""
    best, spans = numeric[:1], _date_pairs(reading)
    if ends := _ends(numeric):
        rivals = [c for c in numeric if c not in ends and _score(c) >= _NAMED]
        return _between(reading, *ends) + [{"column": c} for c in rivals[:2]], True
    sides = [[c for c in numeric if side in names.hints(c.name)] for side in ("lower", "upper")]
    if list(map(len, sides)) == [1, 1]:
        return [{"lower": sides[0][0], "upper": sides[1][0]}], True
    if open_ended := _open_ended(numeric):
        return [open_ended, *({"column": c} for c in numeric if c not in open_ended.values() and _score(c) > 0)], False
    if spans and not (best and _score(best[0]) >= _NAMED):
        others = [c for c in numeric if not _is_harmless(c) and not any(c in span.values() for span in spans)]
        return spans + [{"column": c} for c in others[:1]], True
    if not best:
        return [], False
    top, rest = _score(best[0]), numeric[1:]
    if top >= _NAMED and reading.has(*STATUSES):
        rest = [c for c in rest if not (names.hints(c.name) >= {"count"} and evidence.is_whole(c))]
    tied = [c for c in numeric if _score(c) == top]
    found: list[Roles] = [{"column": c} for c in tied]
    if status := next((reading.roles[role] for role in STATUSES if role in reading.roles), None):
        found.sort(key=lambda roles: abs(status.number - 0.5 - roles["column"].number))
    if len(tied) == 2 and not np.any((first := tied[0]).rough > (second := tied[1]).rough):
        if not _has_flag(reading):
            found.insert(0, {"lower": first, "upper": second})
        elif np.mean(first.rough == second.rough) < 0.1:
            found[:0] = [{"entry": first, "column": second}, {"start_date": first, "end_date": second}]
    if top < _NAMED and (
        any(map(_could_be_times, reading.spare)) or (top < 0 and any(map(_starts_with_digits, reading.spare)))
    ):
        return [], False
    sure = not rest or (top > _NAMED and all(map(_is_harmless, rest)))
    if sure:
        return found, True
    less_likely = [
        {"column": c} for c in numeric if c not in tied and not _is_harmless(c) and not names.identifies_units(c.name)
    ]
    return found + spans[:1] + less_likely[: max(_MOST_OFFERED - len(found) - len(spans[:1]), 0)], False


def _ask(reading: Reading, found: list[Roles], numeric: list[Column]) -> None:
    table = reading.table
    if not found:
        text = "No column holds plain lifetimes"
        if odd := next((c for c in reading.spare if _could_be_times(c) or _starts_with_digits(c)), None):
            text = f"On {table.place(0)}, {odd} is {shown(odd.head[0])}, which is no number or duration"
        raise InputError(
            f"{text}. The columns are {listing(table.columns)}. Write each lifetime as a number, as 120 h or as "
            f"1:20:30, and name that column with {option('column')}; or name two dates with "
            f"{option('start_date', 'end_date')}."
        )
    listed = "" if table.headed else f", or read every number as one list by giving {option('layout')} as 'list'"
    text = (
        f"It is not clear which column holds the lifetimes, of {listing(table.columns)}. Choose one with --column, or "
        f"two bounds with --lower and --upper{listed}."
    )
    rivals = sum(not _is_harmless(column) for column in numeric)
    blind = len(found) > _MOST_OFFERED or ([*found[0]] == ["column"] and _score(found[0]["column"]) < (rivals > 3))
    answers = [_answer(reading, roles) for roles in found]
    reading.doubts.append(
        Doubt(text, [_answer(reading, {"column": numeric[0]}, guess=True)] if blind and numeric else answers)
    )


def _check_dates(reading: Reading) -> None:
    pair = [reading.roles[role] for role in ("start_date", "end_date")]
    if not reading.given("date_order") and len(orders := dates.orders([c.cells for c in pair])) > 1:
        start, end = (
            np.array([[dates.day(x, order) for x in c.cells[:1000]] for order in orders], float) for c in pair
        )
        orders = [orders[i] for i in np.argsort(np.sum(end < start, axis=1), kind="stable")]
        text = f"Between {pair[0]} and {pair[1]}, the day and the month could be swapped."
        reading.doubts.append(Doubt(text, [Answer(dates.ORDERS[order], {"date_order": order}) for order in orders]))


def _check_rivals(reading: Reading, taken: Column, numeric: list[Column]) -> None:
    """Doubt a column called "time" that may be when something was measured."""
    rivals = [c for c in numeric if c is not taken and not _is_harmless(c)]
    steps = np.diff(taken.rough[:1000])
    series = len(steps) > 3 and np.ptp(steps) == 0 and not reading.has("weight", *STATUSES)
    if taken.sort == "duration":
        rivals = [c for c in rivals if _score(c) >= _NAMED]
    elif series:
        rivals = [c for c in rivals if _score(c) >= _NAMED or not evidence.is_whole(c)]
    if rivals and (series or taken.sort == "duration"):
        text = f"{taken} may say when {rivals[0]} was measured, and not be the lifetime."
        answers = [_answer(reading, {"column": column}) for column in (rivals[0], taken)]
        reading.doubts.append(Doubt(text, answers, stops=not series))


def decide(reading: Reading) -> None:
    """Give the lifetimes their columns, or raise a doubt."""
    numeric = sorted((c for c in reading.spare if c.sort in ("number", "duration")), key=_score, reverse=True)
    if not reading.has(*LIFETIMES):
        bare = not reading.table.headed and len(reading.table.columns) <= 3 and not reading.roles and len(numeric) == 2
        if bare and _without_header(reading, *sorted(numeric, key=lambda c: c.number)):
            return
        found, sure = (usual, True) if (usual := _by_usual_names(reading)) else _candidates(reading, numeric)
        if len(found) != 1 or not sure:
            _ask(reading, found, numeric)
            return
        reading.take(**found[0])
        if usual and "column" in found[0]:
            _check_rivals(reading, found[0]["column"], numeric)
        elif [*found[0]] == ["column"] and _score(found[0]["column"]) < _NAMED:
            _check_stand_in(reading, found[0]["column"])
    own = [role for role in LIFETIMES if role in reading.roles]
    if own not in (["column"], ["lower", "upper"], ["left", "right"], ["start_date", "end_date"]):
        raise InputError(
            f"The lifetimes are one column, two bounds or two dates, but the options give {', '.join(own)}. "
            f"Choose with {option('column')}, {option('lower', 'upper')}, {option('left', 'right')} or "
            f"{option('start_date', 'end_date')}."
        )
    if "start_date" in own:
        _check_dates(reading)
