"""Which columns hold counts and entry times."""

import re

import numpy as np

from ....numerics.types import Floats
from ..table import Column
from . import evidence, names, statuses
from .doubts import LIFETIMES, STATUSES, Answer, Doubt, Reading


def _either(reading: Reading, role: str, column: Column, what: str) -> list[Answer]:
    return [
        Answer(f"{column} holds {what}", {role: reading.name(column)}),
        Answer(f"there are no {what}", {role: "none"}),
    ]


def take_plain(reading: Reading) -> None:
    """Take the counts and entry times that have usual names."""
    for role, what in (("weight", "counts"), ("entry", "entry times")):
        found = [c for c in reading.spare if names.usual_role(c.name) == role and c.sort in ("number", "duration")]
        if reading.given(role) or not found:
            continue
        if len(found) > 1:
            found.sort(key=lambda c: "weight" in c.name.lower())
            answers = [_either(reading, role, column, what)[0] for column in found]
            reading.doubts.append(Doubt(f"Both {found[0]} and {found[1]} could hold the {what}.", answers))
        reading.take(**{role: found[0]})


def _check_weights(reading: Reading, column: Column) -> None:
    """Doubt counts that look like measurements."""
    x, key = column.rough[~np.isnan(column.rough)], names.key(column.name)
    whole, doubtful, stops = not np.any(x % 1), False, False
    if key.startswith("weight") and x.size:
        doubtful = x.min() >= 10 if whole else x.mean() > 2
        bodily = any(re.search("height|bmi|sex|age", c.name.lower()) for c in reading.spare)
        stops = len(x) < len(column.rough) or (not whole and (bodily or x.max() < 5 * x.min()))
    elif key.startswith("freq") and x.size:
        doubtful = not whole or (x.min() >= 5 and 3 * len(column.codes[0]) <= len(x))
    if doubtful:
        text = f"{column} looks like a measurement, not a count of units{'' if stops else ', but was taken as one'}."
        reading.doubts.append(Doubt(text, _either(reading, "weight", column, "counts")[::-1], bool(stops)))


def _may_count(column: Column, time: Floats) -> bool:
    """Whether a column's name and values leave room for counts."""
    x, hints = column.rough, names.hints(column.name)
    if not evidence.is_whole(column) or x.max() < 2 or evidence.is_calendar(column) or _may_be_entry(column, time):
        return False
    # A "group size" is harmless, unless the longest-lived group is by far the largest, as a test's survivors are.
    crowded = x[np.argmax(np.fmax(time, -1))] > 3 * np.median(x) and re.search(
        "size|group|batch|lot", column.name.lower()
    )
    return not hints & {"time", "unit", "span", "start"} and (
        "harmless" not in hints or bool(crowded) or column.name == "size"  # As pandas calls its counts.
    )


def _look_for_counts(reading: Reading) -> None:
    time = evidence.times(reading)
    status = [reading.roles[role].codes[1].astype(float) for role in STATUSES if role in reading.roles]
    if not (found := [c for c in reading.spare if _may_count(c, time)]):
        return
    grouped, alone = evidence.all_differ(time, *status), sum(c.sort == "number" for c in reading.spare) == 1
    for column in found:
        x, key = column.rough, names.key(column.name)
        # Serial numbers rise from row to row, and the numbers at risk fall.
        ordered = len(x) > 2 and (np.all(np.diff(x) > 0) or np.all(np.diff(x) < 0))
        counted = re.fullmatch(r"n|num|number|units|cases|pieces|pcs", key) and x.min() > 0
        tally = re.fullmatch(r"(?:n_|no_|num\w*_)?(?:of_)?(?:failures|deaths|fails|events)", key) and not status
        if alone and grouped and (tally or counted) and (not ordered or (x.min() <= 20 and x[-1] > x[0] + len(x))):
            reading.take(weight=column)
            return
        small = x.min() <= (20 if alone else 3) or x[np.argmax(np.fmax(time, -1))] > 3 * np.median(x)
        named = names.hints(column.name) & {"count", "failures"} and (grouped or counted)
        if named or (grouped and small and len(found) <= 2 and not statuses.is_flag(column)):
            answers = _either(reading, "weight", column, "counts")[:: 1 if grouped and (named or x.min() <= 3) else -1]
            if (
                len(found) == 2
                and grouped
                and not status
                and not reading.given(*STATUSES)
                and found[1].rough.min() == 0
            ):
                pair = dict(zip(STATUSES, map(reading.name, found), strict=True))
                answers.insert(0, Answer(f"{found[0]} counts the failures and {found[1]} the survivors", pair))
            text = f"Each row was taken as one unit, but {column} may count the units."
            reading.doubts.append(Doubt(text, answers, stops=False))
            return


def _may_be_entry(column: Column, time: Floats) -> bool:
    x, hints = column.rough, names.hints(column.name)
    if column.sort not in ("number", "duration") or not np.any(x > 0) or np.any((x < 0) | (x > time)):
        return False
    if "start" in hints or hints & {"harmless", "count"} or statuses.is_flag(column):
        return "start" in hints
    from_new = np.any(x == 0) and np.nanmax(x) > np.nanmin(time) and not np.any(x == time)
    return bool(from_new) or evidence.stays_below(column, time) > 2 * evidence.OVERWHELMING


def _may_be_entry_beside(reading: Reading, column: Column) -> bool:
    """Whether a column may hold entry times, in whatever way the table gives the lifetimes."""
    hints, numeric = names.hints(column.name), column.sort in ("number", "duration")
    if "entry" in hints and numeric and not statuses.is_flag(column) and not evidence.is_calendar(column):
        return bool(np.any(column.rough > 0))
    if reading.has("column"):
        return _may_be_entry(column, evidence.times(reading))
    if reading.has("start_date"):
        return False
    last = np.fmax.reduce([c.rough for role, c in reading.roles.items() if role in (*LIFETIMES, "times")])
    timed = bool(hints & {"time", "unit", "span"}) and "harmless" not in hints
    return _may_be_entry(column, last) or bool(
        timed and numeric and np.any(column.rough > 0) and not np.any(column.rough >= last)
    )


def look_for_entry(reading: Reading) -> None:
    """Doubt that every unit was seen from time 0. Beside bounds, a column whose name says so stops the reading."""
    if reading.given("entry") or reading.has("entry") or reading.in_doubt("entry"):
        return
    found = [c for c in reading.spare if _may_be_entry_beside(reading, c)]
    if column := min(found, key=lambda c: "start" not in names.hints(c.name), default=None):
        named = bool(names.hints(column.name) & {"start", "entry"})
        stops = "entry" in names.hints(column.name) and reading.has("lower", "left") and not reading.given(*LIFETIMES)
        text = f"{column} may be when {'each unit' if stops else 'it'} entered the study."
        answers = _either(reading, "entry", column, "entry times")[:: 1 if named else -1]
        if reading.has("column") and np.any(column.rough > evidence.times(reading)):
            text += (
                " It is above some lifetimes, so with --entry name the age at exit as --column; or give --entry none."
            )
            answers = []
        reading.doubts.append(
            Doubt(text if stops else f"Every unit was taken as seen from time 0, but {text}", answers, stops)
        )
    elif reading.has("start_date"):
        for other in (c for c in reading.spare if c.sort == "date" and "entry" in names.hints(c.name)):
            text = f"Every unit was taken as seen from its start, but {other} may be when it entered the study."
            advice = "If so, give its age on that date in a column of days, as --entry; if not, give --entry none."
            reading.doubts.append(Doubt(f"{text} {advice}", stops=False))


def look_beside_times(reading: Reading) -> None:
    """Doubt that each row is one unit, where the failures and the survivors each have a column of times."""
    found = [c for c in reading.spare if "count" in names.hints(c.name) and evidence.is_whole(c)]
    if found and not reading.given("weight") and not reading.has("weight"):
        text = f"Each row was taken as one unit, but {found[0]} may count the units."
        reading.doubts.append(Doubt(text, _either(reading, "weight", found[0], "counts"), stops=False))


def decide(reading: Reading) -> None:
    """With the lifetimes known, check the counts, and look for counts under other names."""
    if not reading.given("weight"):
        if reading.has("weight"):
            _check_weights(reading, reading.roles["weight"])
        elif not reading.has("at_risk", "inspected") and not reading.roles.keys() >= set(STATUSES):
            _look_for_counts(reading)
