"""The codes that say whether each unit failed or was censored, and how."""

import enum
import re
from collections.abc import Sequence

from ....errors import InputError
from ..grid import code_of, listed, shown
from ..table import Column
from . import names


class Fate(enum.IntEnum):
    """What a status says of a unit."""

    FAILED = 0
    RIGHT = 1
    LEFT = 2
    INTERVAL = 3
    MISSING = 4


Fates = dict[str, Fate]
BLANK = "blank"
"""How to name an empty cell as a code."""

YES = frozenset(["1", "true", "t", "yes", "y", "wahr", "ja", "oui", "vrai", "si"])
NO = frozenset(["0", "false", "f", "no", "n", "falsch", "nein", "non", "faux"])
_LETTERS = {"f": Fate.FAILED, "s": Fate.RIGHT, "c": Fate.RIGHT}
_KINDS = {"r": Fate.RIGHT, "l": Fate.LEFT, "i": Fate.INTERVAL, "f": Fate.FAILED, "e": Fate.FAILED}
_SIDES = {"left": Fate.LEFT, "right": Fate.RIGHT, "interval": Fate.INTERVAL}
_FAILED = (
    r"fail(?:ed|ure|s)?|events?|dead|death|died|deceased|exact|observed|broken?|fractured?|ruptured|relapsed?"
    r"|ausgefallen|ausfall|defekt|gebrochen|defaillant|defaillance|panne|decede|fall[oa]|fallecido|guasto"
)
_CENSORED = (
    r"censor(?:ed)?|cens|suspen(?:ded|sion)|susp|alive|living|surviv(?:ed|or|ing)|run ?outs?|still \w+|in service"
    r"|zensiert|durchlaufer|censure|censurado|suspendu|suspendido"
)
_SOUND = r"running|pass(?:ed)?|ok|good|intact|intakt|working|operating|operational|active|ongoing|in betrieb|lauft"
_GONE = re.compile(r"removed|withdraw(?:n|al)?|lost(?: to follow ?up)?|replaced|retired|stopped|terminated")
_NOT = r"(?:not?|non|un|nicht|kein|sans|sin|without) ?"


def _has(pattern: str, code: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", re.sub(r"[\W_]+", " ", code)))


def _said(code: str) -> Fate | None:
    """What a word or phrase says by itself."""
    if side := re.fullmatch(r"(left|right|interval)(?:[\W_]*cens\w*)?", code):
        return _SIDES[side[1]]
    if _has(f"{_NOT}(?:{_FAILED})", code):
        return Fate.RIGHT
    if _has(f"{_NOT}(?:{_CENSORED}|{_SOUND})", code):
        return Fate.FAILED
    failed, censored = _has(_FAILED, code), _has(_CENSORED, code) or bool(re.fullmatch(_SOUND, code))
    return None if failed == censored else Fate.FAILED if failed else Fate.RIGHT


def _codes(column: Column) -> set[str]:
    return set(column.codes[0]) - {""}


def is_flag(column: Column) -> bool:
    """Whether a column holds yes and no in some spelling, or R's 1 and 2."""
    return column.few and len(seen := _codes(column)) == 2 and (seen <= YES | NO or seen == {"1", "2"})


def speaks_of_censoring(column: Column) -> bool:
    """Whether a column's own words make it a status, whatever it is called."""
    if not column.few:
        return False
    seen = _codes(column)
    if seen <= _LETTERS.keys():
        return "f" in seen and len(seen) > 1 and "harmless" not in names.hints(column.name)
    said = set(map(_said, seen))
    plain = any(_has(f"{_CENSORED}|{_NOT}(?:{_FAILED})|interval", code) and _said(code) is not None for code in seen)
    return plain or (Fate.FAILED in said and len(said - {None}) > 1)


def suggests_censoring(column: Column) -> bool:
    """Whether any of a column's codes is a word for a failure or a survivor."""
    return any(_said(code) in (Fate.FAILED, Fate.RIGHT) and code != "right" for code in _codes(column))


def mentions_survivors(column: Column) -> bool:
    """Whether any cell of free text speaks of a unit that has not failed."""
    return any(_has(f"{_CENSORED}|{_NOT}(?:{_FAILED})", code) for code in column.codes[0][:5000])


def is_mode(code: str) -> bool:
    """Whether a failure's code says more than that the unit has failed."""
    return bool(code) and not re.fullmatch(_FAILED, code) and code not in (YES | _LETTERS.keys()) - {"1"}


def failure_codes(column: Column, failure: Sequence[object]) -> set[str]:
    """The user's codes of a failure, as the column spells them. A text may list several, with commas."""
    seen, wanted = set(column.codes[0]), []
    for given in map(str, failure):
        wanted += [given] if code_of(given) in seen else given.split(",")
    return {"" if (code := code_of(given)) == BLANK and code not in seen else code for given in wanted}


def likely_failures(column: Column) -> list[str]:
    """The codes that nothing marks as those of survivors."""
    seen = sorted(_codes(column))
    return [c for c in seen if c not in ("0", "s", "c") and _said(c) != Fate.RIGHT and not _GONE.fullmatch(c)]


def _given(column: Column, failure: Sequence[object]) -> Fates:
    seen, failed = _codes(column), failure_codes(column, failure)
    if absent := failed - set(column.codes[0]):
        raise InputError(f"No cell of {column} is {shown(min(absent))}. It holds {listed(sorted(seen), 8)}.")
    fates = {code: Fate.FAILED if code in failed else Fate.RIGHT for code in seen}
    fates |= {code: fate for code in seen if (fate := _said(code)) in (Fate.LEFT, Fate.INTERVAL) and fate}
    # Among failure modes, an empty cell is a unit that has not failed. Beside a code for that, it is missing.
    modes = len(likely_failures(column)) == len(seen) and not seen <= YES | NO | {"2"}
    return fates | {"": Fate.FAILED if "" in failed else Fate.RIGHT if modes else Fate.MISSING}


def _worded(column: Column) -> Fates | None:
    seen, blank = _codes(column), "" in column.codes[0]
    said = {code: _LETTERS.get(code, _said(code)) for code in seen}
    if Fate.FAILED in said.values():
        said |= {code: Fate.RIGHT for code in seen if _GONE.fullmatch(code)}
    fates = set(said.values())
    if None in fates:
        unknown = [code for code in seen if said[code] is None]
        # Beside a word for the survivors, other words are failure modes, unless they could be other ways to leave.
        modes = "mode" in names.hints(column.name) or (len(unknown) == 1 and Fate.FAILED not in fates)
        survivors = any(said[code] == Fate.RIGHT and len(code) > 1 for code in seen)
        if not (modes and survivors) or blank or any(map(_GONE.fullmatch, unknown)):
            return None
    empty = Fate.FAILED if Fate.RIGHT in fates and not fates & {Fate.FAILED, None} else Fate.MISSING
    return {code: fate or Fate.FAILED for code, fate in said.items()} | {"": empty}


def fates_of(column: Column, role: str, failure: Sequence[object] | None, *, bounds: bool) -> Fates | None:
    """What each code means, or None if they do not say. `role` is "event" or "censored".

    `bounds` says that the lifetimes have two columns, as R's codes 0 to 3 for intervals need.
    """
    if failure is not None:
        return _given(column, failure)
    seen, (yes, no) = _codes(column), (Fate.FAILED, Fate.RIGHT)[:: 1 if role == "event" else -1]
    if seen <= YES | NO and (seen != {"f"} or role == "censored"):  # As "false", F would leave no failure to fit.
        ticked = role == "censored" and seen and seen <= YES - {"1"}  # Only the censored units are marked.
        return {code: yes if code in YES else no for code in seen} | {"": no if ticked else Fate.MISSING}
    if seen <= {"1", "2"} and role == "event":
        return {"1": Fate.RIGHT, "2": Fate.FAILED, "": Fate.MISSING}
    if "r" in seen and len(seen) > 1 and seen <= _KINDS.keys():
        return {code: _KINDS[code] for code in seen} | {"": Fate.MISSING}
    if seen == {"a", "d"}:
        return {"a": Fate.RIGHT, "d": Fate.FAILED, "": Fate.MISSING}
    if bounds and {"3"} <= seen <= {"0", "1", "2", "3"}:
        return {"0": Fate.RIGHT, "1": Fate.FAILED, "2": Fate.LEFT, "3": Fate.INTERVAL, "": Fate.MISSING}
    return _worded(column) if column.few else None


def described(column: Column, fates: Fates) -> str:
    """Which codes were taken as failures."""
    if fates.keys() == {"", "1", "2"} and fates["2"] == Fate.FAILED != fates["1"]:
        return f"{column} is in R's coding: 2 is a failure (an event) and 1 is censored"
    failed = [column.spelling(code) for code in column.codes[0] if fates[code] not in (Fate.RIGHT, Fate.MISSING)]
    codes = " or ".join(shown(code) if code else "an empty cell" for code in failed)
    return f"in {column}, a failure is {codes}" if failed else f"no code in {column} is a failure"
