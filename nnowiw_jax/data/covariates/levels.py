"""Which of a factor's levels a value is."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...numerics.types import Ints
from ..arrays import Place, refuse
from ..reading.grid import Level, level_of

_MOST_LISTED = 20
_TRUTHS = {"true": 1, "false": 0}


def number_of(value: object) -> float:
    """A value as a number, or NaN. The command line gives every value as text."""
    try:
        return float(_TRUTHS.get(str(value).lower(), level_of(value)))
    except (ValueError, OverflowError):
        return np.nan


def places(name: str, values: Any, levels: Sequence[Level], place: Place) -> Ints:
    """Each value's place among the levels: of the one that is written so, or else of the only one that it equals."""
    import pandas as pd

    written = {str(level_of(level)): i for i, level in enumerate(levels)} | {str(x): i for i, x in enumerate(levels)}
    numbers = np.array([*map(number_of, levels)])

    def place_of(value: object) -> int:
        for text in (str(value) if isinstance(value, str) else None, str(level_of(value))):
            if text in written:
                return written[text]
        equal = np.flatnonzero(numbers == number_of(value))
        # As text, 1.10 is another level than the text 1.1.
        if len(equal) != 1 or (isinstance(value, str) and isinstance(levels[equal[0]], str)):
            return -1
        return int(equal[0])

    codes, distinct = pd.factorize(np.asarray(values, object) if isinstance(values, list) else values)
    found = np.array([*map(place_of, np.asarray(distinct)), -1])[codes]
    known = ", ".join(map(repr, levels[:_MOST_LISTED])) + (", …" if len(levels) > _MOST_LISTED else "")
    refuse(
        found < 0,
        place,
        lambda i: f"has {name} = {level_of(values[i])!r}, a level that the fit has not seen. It knows {known}.",
    )
    return found
