"""Which column says which units failed."""

import re

import numpy as np

from ....errors import InputError
from .. import numbers
from ..grid import listed, option, shown
from ..table import Column, listing
from . import evidence, names, statuses
from .doubts import LIFETIMES, STATUSES, Answer, Doubt, Reading
from .statuses import BLANK, NO, YES, Fate

_NONE = Answer("every unit failed", {"event": "none", "censored": None})
_LIKELY, _POSSIBLE = 2.0, 0.5
"""Scores: of a column that its name or its words make a status, and of any flag."""
_RARER = 0.4
"""The score of a flag of 1 and 2, which is more often a group; and of a "group" that marks the longest lives."""
_FAINT = 0.2
"""The score of three or four repeated codes, which are seldom a status."""
_BY_NAME = {"unclear": 3.0, "status": _LIKELY, "letter": 1.0}
"""What a name adds: one that speaks of censoring outranks one such as "outcome", and that a single letter."""
_BY_PATTERN = 1.0
"""What a pattern in the values adds at most, so that it never outranks a name."""


def _is_coded(column: Column) -> bool:
    """Whether a column holds a few words or one-digit codes."""
    if not column.few or column.sort in ("date", "duration"):
        return False
    long = [len(code.lstrip("-")) > 1 for code in column.codes[0] if numbers.is_number(code)]
    return sum(long) <= (len(long) > 2)  # One may be a 99 for "unknown".


def _fates(reading: Reading, column: Column, role: str) -> statuses.Fates | None:
    return statuses.fates_of(column, role, reading.failure, bounds=reading.has("lower", "left"))


def _take_pair(reading: Reading) -> bool:
    """Take a column for the failures beside one for the survivors: of their counts, or of their times."""
    numeric = [c for c in reading.spare if c.sort in ("number", "duration") or not c.head]
    survivors = [c for c in numeric if "survivors" in names.hints(c.name)]
    failures = [c for c in numeric if "failures" in names.hints(c.name) and c not in survivors]
    risk = [c for c in numeric if "risk" in names.hints(c.name) and np.all(np.diff(c.rough) <= 0)]
    counts = [c for c in failures if not names.hints(c.name) & {"time", "unit"}]
    if len(counts) == 1 == len(risk) and not survivors and risk[0].rough[0] > counts[0].rough.sum() - 1 > 0:
        reading.take(event=counts[0], at_risk=risk[0])
    elif len(counts) == 1 and not survivors and (tested := _tested(numeric, counts[0])):
        reading.take(event=counts[0], inspected=tested)
    elif len(failures) == len(survivors) == 1:
        pair = [*failures, *survivors]
        timed = [bool(names.hints(c.name) & {"time", "unit"}) for c in pair]
        others = [c for c in numeric if c not in pair and "harmless" not in names.hints(c.name)]
        counted = reading.has("column", "lower", "left") or bool(others)
        if all(timed) and not reading.has(*LIFETIMES) and not np.any(pair[0].rough + pair[1].rough > 0):
            counted = False  # Each row has one of the two times.
        if any(map(statuses.is_flag, pair)) and not (counted and _are_counts(pair, reading)):
            return False
        if timed == [False, False] and counted:
            if _are_counts(pair, reading):
                reading.take(event=pair[0], censored=pair[1])
        elif not counted and not any(map(statuses.speaks_of_censoring, reading.spare)):
            reading.take(event=pair[0], censored=pair[1], times=pair[0])
    return reading.has("event")


def _tested(numeric: list[Column], failures: Column) -> Column | None:
    """The column of how many units were inspected, if the failures are counted among those."""
    if (
        not evidence.is_whole(failures)
        or set(failures.rough) <= {0, 1}
        or not re.search("[ds]$", names.key(failures.name))
    ):
        return None
    for column in (
        c for c in numeric if c is not failures and evidence.is_whole(c) and np.all(c.rough >= failures.rough)
    ):
        if "inspected" in names.hints(column.name):
            return column
        if (
            re.fullmatch("n|total|units|number", names.key(column.name))
            and len(numeric) > 2
            and failures.rough.max() > 2
        ):
            raise InputError(
                f"{failures} counts failures among {column}. If those are the units still on test at each time, "
                "call the column 'at risk'; if each row is other units, inspected once, call it 'inspected'."
            )
    return None


def _are_counts(pair: list[Column], reading: Reading) -> bool:
    """Whether two columns count units. Two flags do only if each unit has just one of them."""
    x, keys = np.nan_to_num([column.rough for column in pair]), [names.key(column.name) for column in pair]
    plural = all(re.search(r"s$|^n(?:um\w*|o)?_", key) for key in keys)
    tallies = x.max() > 1 and len(reading.spare) <= 4 and keys[1] not in ("cens", "censor")
    return bool(np.all((x >= 0) & (x % 1 == 0)) and (plural or tallies or np.all(x.sum(0) == 1)))


def take_plain(reading: Reading) -> None:
    """Take the status that a usual name, the user's code of a failure or the column's own words make plain."""
    if reading.given(*STATUSES) or (reading.failure is None and _take_pair(reading)):
        return
    found = [c for c in reading.spare if names.usual_role(c.name) in STATUSES and c.sort != "date" and c.few]
    found = [c for c in found if _is_coded(c) or evidence.is_whole(c)]
    worded = [c for c in reading.spare if statuses.speaks_of_censoring(c) or _names_sides(c)]
    if (failure := reading.failure) is not None:
        holding = [c for c in reading.spare if c.few and statuses.failure_codes(c, failure) <= set(c.codes[0])]
        found = [c for c in found if c in holding] or [c for c in worded if c in holding] or found or holding
    elif worded or len(found) > 1:  # A state may be Texas.
        found = [c for c in found if _fates(reading, c, "event")] or worded or found
    found = found or worded
    ways = [(str(role) if (role := names.usual_role(c.name)) in STATUSES else "event", c) for c in found]
    if len(ways) > 1 and not _agree(reading, ways):
        answers = [Answer(f"{c} is the status", {role: reading.name(c)}) for role, c in ways]
        if len(ways) == 2 and dict(ways).keys() == set(STATUSES) and all(map(evidence.is_whole, found)):
            answers.insert(0, Answer("both are counts", {role: reading.name(c) for role, c in ways}))
        reading.doubts.append(Doubt(f"Each of {listing(found)} may say which units failed.", answers))
        reading.spare = [c for c in reading.spare if c not in found]
    elif ways:
        reading.take(**dict(ways[:1]))


def _names_sides(column: Column) -> bool:
    """Left and right are kinds of censoring only under a name that says so."""
    about = names.hints(column.name) & {"status", "unclear"}
    return bool(about) and column.few and bool({"left", "right"} & set(column.codes[0]))


def _agree(reading: Reading, ways: list[tuple[str, Column]]) -> bool:
    rows = []
    for role, column in ways:
        if not (fates := _fates(reading, column, role)):
            return False
        rows.append(np.array([fates[code] for code in column.codes[0]])[column.codes[1]])
    return all(np.array_equal(rows[0], other) for other in rows)


def _failing(reading: Reading, column: Column, codes: list[str]) -> Answer:
    words = [column.spelling(code) or BLANK for code in codes]
    options = {"event": reading.name(column), "censored": None, "failure": words if len(words) > 1 else words[0]}
    return Answer(f"in {column} a failure is {' or '.join(map(shown, words))}", options)


def _answers(reading: Reading, column: Column) -> list[Answer]:
    """The ways in which a column could be the status, likeliest first."""
    seen, name = sorted(column.codes[0]), reading.name(column)
    strength, survivor = evidence.marks_the_longest(column, evidence.times(reading))
    if (plain := set(seen) - {""}) <= YES | NO and len(plain) == 2:
        yes = column.spelling(min(plain & YES or plain))
        answers = [
            Answer(f"{yes} in {column} is a failure", {"event": name, "censored": None}),
            Answer(f"{yes} in {column} is a censored unit", {"event": None, "censored": name}),
        ]
        if (failed := names.says_failed(column.name)) is not None:
            return answers[:1] if failed else answers[::-1]
        return answers[::-1] if strength > 1 and survivor in YES else answers
    if column.sort == "text" and len(plain) > 1 and reading.failure is None and _fates(reading, column, "event"):
        return [Answer(f"{column} is the status", {"event": name, "censored": None})]
    likely = statuses.likely_failures(column)
    if "" in seen and len(likely) < len(plain) and column.sort == "text":
        likely.append("")
    if strength > 1 and len(likely) == len(seen):  # No code says that it marks the survivors.
        likely = [code for code in seen if code != survivor]
    ways = [likely] if 0 < len(likely) < len(seen) else []
    if len(likely) == 1 and len(seen) == 2 and "" not in seen and strength > 1:
        ways.append([code for code in seen if code not in likely])
    if len(likely) > 1 and len(seen) <= 4:
        ways += [[code] for code in (likely[::-1] if plain == {"1", "2"} else likely) if code]
    if not ways or len(seen) > 12:
        return [_failing(reading, column, (likely or seen)[:1])._replace(condition="CODE is a failure", guess=True)]
    return [_failing(reading, column, codes) for codes in ways]


def _score_of_codes(column: Column) -> float:
    """How much a column looks like a status, by its different values alone."""
    seen = set(column.codes[0]) - {""}
    if seen <= YES | NO and len(seen) == 2:
        return _POSSIBLE
    if statuses.is_flag(column):
        return _RARER
    labels = column.sort == "text" and all(re.search(r"\d|^(?:[abcd]|[ivx]+)$", code) for code in seen)
    repeats = len(column.codes[0]) < max(len(column.cells), 3)
    few = len(seen) <= 4 and repeats and not labels and (column.sort == "text" or bool(seen & {"0", "-1"}))
    return _FAINT if few else 0.0


def _score(reading: Reading, column: Column) -> float:
    """How much a column with no role looks like a status."""
    hints = names.hints(column.name)
    if column.sort == "text" and not column.few:
        return _LIKELY if names.usual_role(column.name) in STATUSES or statuses.mentions_survivors(column) else 0.0
    if not _is_coded(column) or len(column.codes[0]) < 2:
        return _LIKELY if _is_coded(column) and "unclear" in hints else 0.0
    strength = evidence.marks_the_longest(column, evidence.times(reading))[0]
    if "harmless" in hints or set(column.codes[0]) <= {"", "m", "f", "male", "female"}:
        return _RARER if strength > evidence.OVERWHELMING and _piles_up(reading) else 0.0
    named = max((score for hint, score in _BY_NAME.items() if hint in hints), default=0.0)
    words = _LIKELY if statuses.suggests_censoring(column) else 0.0
    return _score_of_codes(column) + named + words + (_BY_PATTERN if strength > 1 else 0.0)


def _piles_up(reading: Reading) -> bool:
    counts = np.unique(evidence.times(reading), return_counts=True)[1]
    return bool(counts[-1] > counts[:-1].max(initial=0))


def _look_for_one(reading: Reading) -> None:
    """Doubt a reading in which every unit failed, if some column may say otherwise."""
    scores = {c: score for c in reading.spare if (score := _score(reading, c)) > 0}
    if not scores:
        return
    best = max(scores.values())
    found = sorted((c for c in scores if scores[c] > best - 0.2), key=lambda c: -scores[c])
    strength, survivor = evidence.marks_the_longest(found[0], evidence.times(reading))
    certain = strength > evidence.OVERWHELMING and len(found[0].codes[0]) == 2 and _piles_up(reading)
    certain = certain or "unclear" in names.hints(found[0].name)
    modes = "mode" in names.hints(found[0].name) and "" in found[0].codes[0]
    unnamed = not reading.given("column", "start_date")
    stops = certain or (unnamed and (statuses.is_flag(found[0]) or modes))
    why = (
        f": {shown(found[0].spelling(survivor) or BLANK)} marks the units that share the largest time"
        if strength > 1
        else ""
    )
    text = f"{' or '.join(map(str, found[:8]))} may say which units are censored{why}."
    if statuses.is_flag(found[0]) and "2" not in found[0].codes[0] and strength <= 1 and stops:
        text += " Name it with --event if 1 is a failure, or with --censored if 1 is censored."
    answers = [answer for column in found for answer in _answers(reading, column)]
    if len(found) > 2:
        answers = [Answer("1 in NAME is a failure", {"event": reading.name(found[0])}, guess=True)]
    if not certain:
        answers.insert(len(answers) if best >= _RARER or strength > 1 else 0, _NONE)
    reading.doubts.append(Doubt(text if stops else f"Every unit was taken as a failure, but {text}", answers, stops))


def _look_beside_bounds(reading: Reading) -> None:
    """Doubt two bounds with no open end, if a column's name says that some units are censored."""
    if not all(np.isfinite(reading.roles[role].rough).all() for role in LIFETIMES if role in reading.roles):
        return
    for column in (c for c in reading.spare if len(c.codes[0]) > 1 and _score(reading, c) >= _LIKELY):
        text = f"Every unit was taken as failed within its bounds, but {column} may say which units are censored."
        reading.doubts.append(Doubt(text, [*_answers(reading, column), _NONE], stops=False))
        return


def check_codes(reading: Reading, role: str) -> None:
    """Doubt a status whose codes do not say who failed, or may be counts."""
    column, named = reading.roles[role], reading.given(role)
    fates, seen = _fates(reading, column, role), set(column.codes[0]) - {""}
    counts = role == "event" and evidence.is_whole(column) and column.rough.max() > 1 and reading.failure is None
    counts = counts and not reading.has("weight") and evidence.all_differ(evidence.times(reading))
    counts = counts and bool(re.search(r"(?:ed|dead|[^u]s)$", names.key(column.name)))
    count = Answer(f"{column} counts the failures", {"weight": reading.name(column), "event": "none"})
    if fates and counts and not named:
        text = f"{column} holds 1 and 2, which could be counts of failures, or R's coding of a status."
        reading.doubts.append(
            Doubt(text, [count, _failing(reading, column, ["2"])._replace(condition="it is R's coding")])
        )
    elif not fates:
        odd = [code for code in column.codes[0] if code not in YES | NO | {"", "s", "c"}] or column.codes[0]
        row = int(np.argmax(column.codes[1] == column.codes[0].index(odd[0])))
        text = (
            f"On {reading.table.place(row)}, {column} is {shown(column.spelling(odd[0]))}, and its codes "
            f"({listed(sorted(seen), 8)}) do not say which units failed."
        )
        if counts and (len(seen) > 4 or column.rough.max() > 4):
            reading.doubts.append(Doubt(text, [count]))
        else:
            text += " Give the codes of a failure with --failure."
            rivals = [] if named else [c for c in reading.spare if "unclear" in names.hints(c.name) and _is_coded(c)]
            answers = [answer for other in (*rivals[:2], column) for answer in _answers(reading, other)]
            reading.doubts.append(Doubt(text, [count] * bool(counts) + answers))
    elif not named and reading.given("column") and names.usual_role(reading.roles["column"].name) != "column":
        own = reading.roles["column"].number
        for other in (c for c in reading.spare if c.number == own + 1 and _score(reading, c) >= _LIKELY):
            text = f"{column} was taken as the status, but {other} stands beside the lifetimes and may be theirs."
            answers = [*_answers(reading, other), Answer(f"{column} is the status", {role: reading.name(column)})]
            reading.doubts.append(Doubt(text, answers, stops=False))


def _check_second(reading: Reading, role: str) -> None:
    """Doubt a status that was guessed, beside another column that speaks of censoring and marks other rows."""
    column = reading.roles[role]
    if reading.given(*STATUSES) or reading.in_doubt(*STATUSES):
        return
    for other in (c for c in reading.spare if "unclear" in names.hints(c.name) and statuses.is_flag(c)):
        if not any(_agree(reading, [(role, column), (way, other)]) for way in STATUSES):
            text = f"{column} was taken as the status, but {other} speaks of censoring too, and marks other rows."
            answers = [Answer(f"{column} is the status", {role: reading.name(column)}), *_answers(reading, other)]
            reading.doubts.append(Doubt(text, answers, stops=False))
            return


def _check_recurrence(reading: Reading, role: str) -> None:
    """Doubt rows that are the ages of repairable units at each failure, and then at the end of their observation."""
    column, fates = reading.roles[role], _fates(reading, reading.roles[role], role)
    for unit in (c for c in reading.spare if names.may_be_index(c.name) and fates and len(c.cells) >= 8):
        again = np.append(np.diff(unit.codes[1]) == 0, False)
        failed = np.array([fates and fates[code] == Fate.FAILED for code in column.codes[0]])[column.codes[1]]
        if (
            again.sum() > 3
            and np.array_equal(again, failed)
            and np.all(np.diff(evidence.times(reading))[again[:-1]] >= 0)
        ):
            text = (
                f"Each row was taken as a unit, but they look like the repeated failures of each {unit}. "
                "For lifetimes, give the times between failures, or each unit's first row."
            )
            reading.doubts.append(Doubt(text, stops=False))


def decide(reading: Reading) -> None:
    """With the lifetimes known, check the status that was taken, or look for one."""
    own = [role for role in STATUSES if role in reading.roles]
    if len(own) == 1 and not reading.has("at_risk", "inspected"):
        check_codes(reading, own[0])
        _check_second(reading, own[0])
        if reading.has("column") and not reading.has("entry"):
            _check_recurrence(reading, own[0])
    elif reading.failure is not None and not reading.in_doubt(*STATUSES):
        raise InputError(
            f"No column holds the code {reading.options['failure']!r}. Name the statuses with {option('event')}."
        )
    elif (
        not own
        and not reading.given(*STATUSES)
        and reading.has("column", "start_date")
        and not reading.in_doubt(*STATUSES)
    ):
        _look_for_one(reading)
    elif not own and not reading.given(*STATUSES) and not reading.in_doubt(*STATUSES):
        _look_beside_bounds(reading)
