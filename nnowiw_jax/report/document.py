"""A result's tables and sentences, as plain text cells that each format escapes in its own way."""

import math
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

MISSING = "–"
SIDES = ("Lower bounds", "Upper bounds")
PAIRING = "Each pair is [from the lower bounds, from the upper bounds]."


@dataclass(frozen=True)
class Table:
    """The first `labels` columns hold words, and the others numbers."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    footnote: str = ""
    breaks: Sequence[int] = ()
    """The rows that start a new group."""
    sentence: str = ""
    """The caption that a paper gives it."""


@dataclass(frozen=True)
class Document:
    """What a result shows."""

    title: str
    subtitle: str
    tables: Sequence[Table]
    notes: Sequence[str] = field(default_factory=list)


def number(value: float | None, digits: int = 6) -> str:
    """A number to `digits` significant digits."""
    if value is None or math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    mantissa, _, exponent = f"{value:#.{digits}g}".partition("e")
    if exponent and 0 < int(exponent) < 6:
        return f"{value:.0f}"
    if exponent:
        return f"{float(mantissa):.{min(digits, 4)}g}e{int(exponent)}"
    return mantissa.rstrip(".") if value else "0"


def decimals(value: float | None, places: int) -> str:
    """A number to a fixed number of decimal places, unless it is huge."""
    return f"{value:.{places}f}" if value is not None and abs(value) < 1e9 else number(value)


def percent(share: float | None) -> str:
    """A share as a percentage."""
    return MISSING if share is None or math.isnan(share) else f"{decimals(100 * share, 1)}%"


def each(value: Any, show: Callable[[float], str] = number) -> str:
    """A number, or an Interval as [at_lower, at_upper]."""
    return f"[{show(value.at_lower)}, {show(value.at_upper)}]" if hasattr(value, "at_lower") else show(value)


def parameter_line(params: Mapping[str, object]) -> str:
    """Parameters as in "eta = [2.3, 2.8], zeta = 1.1"."""
    return ", ".join(f"{name} = {each(value, lambda v: f'{v:.4g}')}" for name, value in params.items())


def printable(text: str) -> str:
    """`text` on one line, with control characters spelled out so that they cannot act on a terminal."""
    return "".join(
        c.encode("unicode_escape").decode()
        if unicodedata.category(c) in ("Cc", "Cs") or c in "\u202d\u202e\u2028\u2029"
        else c
        for c in text
    )
