"""The command line's small notations: lists, name=value pairs and low:high intervals."""

import re
from typing import Any

from ..errors import InputError

_OUTER_COMMA = re.compile(r",(?![^(]*\))")
"""A comma that is not within brackets."""


def items(text: str) -> list[str]:
    """ "a, b" → ["a", "b"]."""
    return [item.strip() for item in text.split(",") if item.strip()]


def number(text: str, option: str, kind: type = float) -> Any:
    """A float or an int."""
    try:
        return kind(text)
    except ValueError:
        raise InputError(f"In {option}, {text!r} is not a {'whole ' if kind is int else ''}number.") from None


def numbers(text: str | None, option: str, kind: type = float) -> list[Any]:
    """ "20,50" → [20, 50]."""
    return [number(item, option, kind) for item in items(text or "")]


def _assignments(text: str, option: str) -> dict[str, list[str]]:
    found = {}
    for item in items(text):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals or value.count(":") > 1:
            raise InputError(f"In {option}, {item!r} is not of the form name=value or name=low:high.")
        if name in found:
            raise InputError(f"{option} gives {name} twice.")
        found[name] = value.split(":")
    return found


def values(text: str | None, option: str) -> dict[str, Any] | None:
    """ "eta=2.3:2.8,k=1.5" → numbers and Intervals."""
    from ..data.interval import Interval

    if text is None:
        return None
    found = {}
    for name, parts in _assignments(text, option).items():
        low, *high = (number(part, option) for part in parts)
        if high and low > high[0]:
            raise InputError(f"In {option}, {name} is a reversed interval: {low:g} is above {high[0]:g}.")
        found[name] = Interval(low, high[0]) if high else low
    return found


def bounds(text: str | None) -> dict[str, list[float | None]] | None:
    """ "eta=0.1:10,n=:5" → pairs, with None for a side left empty."""
    if text is None:
        return None
    found = _assignments(text, "--bounds")
    for name, parts in found.items():
        if len(parts) != 2:
            raise InputError(f"In --bounds, write {name}=low:high, and leave a side empty for no limit.")
    return {
        name: [number(part, "--bounds") if part.strip() else None for part in parts] for name, parts in found.items()
    }


def limits(bounded: str | None, fixed: str | None) -> dict[str, Any]:
    """--bounds and --fixed, as arguments."""
    return {"bounds": bounds(bounded), "fixed": values(fixed, "--fixed")}


def pairs(texts: list[str] | None, option: str) -> dict[str, str]:
    """["shape=age + sex"] → {"shape": "age + sex"}."""
    found = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or name in found:
            raise InputError(
                f"{option} gives {name} twice." if equals else f"In {option}, {text!r} is not of the form name=value."
            )
        found[name] = value
    return found


def calls(texts: list[str] | None) -> list[str]:
    """["a, b(1, 2)"] → ["a", "b(1, 2)"]."""
    return [item.strip() for text in texts or () for item in _OUTER_COMMA.split(text)]


def prior(texts: list[str] | None) -> dict[str, str] | str | None:
    """["a=gamma(2, 1), b=flat"] → a dict; or one text for all the parameters, as it is."""
    if len(given := calls(texts)) == 1 and "=" not in given[0].partition("(")[0]:
        return given[0]
    return pairs(given, "--prior") or None


def quantities(texts: list[str] | None, option: str = "--of") -> dict[str, str] | None:
    """["mean, B10=quantile(0.1)"] → {"mean": "mean", "B10": "quantile(0.1)"}."""
    found = {}
    for item in calls(texts):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals or "(" in name:
            name = value = item
        if name in found or not name:
            raise InputError(
                f"{option} gives {name} twice." if name else f"{option} needs a quantity, such as 'B10=quantile(0.1)'."
            )
        found[name] = value
    return found or None


def lists(text: str, option: str) -> dict[str, list[float]]:
    """ "a=1:2,b=3" → {"a": [1, 2], "b": [3]}."""
    return {name: [number(x, option) for x in value.split(":")] for name, value in pairs(items(text), option).items()}


def censoring(text: str) -> float | dict[str, Any]:
    """ "0.2" → a share; "type1=3,progressive=5:0:2" → a plan."""
    from ..data.plans import LISTS

    if "=" not in text:
        return number(text, "--censoring")
    found = lists(text, "--censoring")
    return {name: x[0] if name.lower() not in LISTS and len(x) == 1 else x for name, x in found.items()}
