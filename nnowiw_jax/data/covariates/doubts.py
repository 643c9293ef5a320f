"""Tables that seem to mean another model than their formula says."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from ...errors import advised
from ..groups import alike
from ..reading.meaning.names import key
from . import columns
from .aliases import as_written
from .formulas import Parsed
from .functions import ZERO_CELSIUS
from .levels import number_of
from .table import Rows

_COLDEST_KELVIN = 200.0
"""Life tests are seldom colder than this in kelvin, and seldom all hotter than this in degrees Celsius."""
_NUMBERS_PER_WORD = 5
"""Grades such as 1, 2, 3 and "other" are a factor, and no cause for doubt."""
_SCALES = {
    "kelvin": "kelvins?|(?:deg)?k",
    "Celsius": "celsius|centigrade|(?:deg)?c",
    "Fahrenheit": "fahrenheit|(?:deg)?f",
}


def _scale(name: str, coldest: float) -> tuple[str, str]:
    """The likeliest scale of some temperatures, and why."""
    words = key(re.sub(r"[\[(\])]|(?<=[a-z])(?=[A-Z])", " ", name)).split("_")
    for scale, pattern in _SCALES.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return scale, "its name"
    return "kelvin" if coldest > _COLDEST_KELVIN else "Celsius", f"its lowest value, {coldest:g}"


def on_temperatures(formulas: Iterable[Parsed], rows: Rows) -> Iterator[str]:
    """Temperatures that seem to be on another scale than their function takes."""
    takes = {"arrhenius": "Celsius", "arrhenius_kelvin": "kelvin"}
    for function, name in dict.fromkeys((f, x) for own in formulas for f in takes for x in own.arguments_of(f)):
        scale, why = _scale(name, float(np.min(rows.covariates[name])))
        if scale != takes[function]:
            x = as_written(name)
            right = {"Celsius": f"arrhenius({x})", "kelvin": f"arrhenius_kelvin({x})"}
            sure = {"Celsius": f"arrhenius_kelvin({x} + {ZERO_CELSIUS})", "kelvin": f"arrhenius({x} - {ZERO_CELSIUS})"}
            yield advised(
                f"{function} takes {takes[function]}, but {name} seems to be in {scale}, by {why}. If so, the "
                "activation energy and every prediction are wrong.",
                f"Write {right.get(scale, f'arrhenius(({x} - 32) / 1.8)')}; or if it is in {takes[function]}, "
                f"{sure[takes[function]]}, which gives no warning.",
            )


def on_levels(formulas: Iterable[Parsed], rows: Rows) -> Iterator[str]:
    """Levels that may be one, and a factor that may be a number with a mistyped cell."""
    coded = {name for own in formulas for name in own.coded}
    for name, values in rows.covariates.items():
        levels = [*map(str, values.categories)] if columns.is_factor(values) else []
        if similar := alike(levels):
            yield advised(
                f"Some levels of {name!r} differ only by case, spaces or a full stop, and have separate coefficients: "
                f"{similar}.",
                "If they are one level, spell them alike.",
            )
        words = [level for level in levels if np.isnan(number_of(level))]
        if name not in coded and 0 < len(words) < len(levels) / _NUMBERS_PER_WORD:
            yield advised(
                f"{name!r} was taken as a factor with {len(levels)} levels, since {words[0]!r} is no number.",
                f"Correct that cell; or if a factor is meant, write C({as_written(name)}).",
            )


def on_histories(formula: Parsed, rows: Rows, model: str) -> Iterator[str]:
    """Covariates that change during a unit's life. Only under ph are its periods as good as separate units."""
    if model == "ph" or rows.periods is None:
        return
    values = {name: x.codes if columns.is_factor(x := rows.covariates[name]) else x for name in formula.columns}
    before, after = rows.periods.before, rows.periods.after
    if changing := [name for name, x in values.items() if np.any(x[before] != x[after])]:
        repeats = "rows begin where others end" if rows.periods.unit is None else f"{rows.periods.unit} repeats"
        usual = "uses up life at each period's own rate" if model == "aft" else "takes the odds at each time"
        but = "but for the exponential " if model == "aft" else ""
        yield advised(
            f"The rows seem to be periods of a unit's life: {repeats}, while {', '.join(changing)} changes. Here each "
            "period has the hazard of a unit that has always had its covariates, and n counts periods. That is not "
            f"the usual {model} model, which {usual}, and {but}its coefficients differ.",
            "Use model='ph', under which the two are the same.",
        )
