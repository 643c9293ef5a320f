"""Tables that seem to mean another model than their formula says."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from ...errors import advised
from ..reading.meaning.names import key
from . import columns
from .formulas import ZERO_CELSIUS, Parsed
from .table import Rows

_COLDEST_KELVIN = 200.0
"""Life tests are seldom colder than this in kelvin, and seldom all hotter than this in degrees Celsius."""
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
            x = name if name.isidentifier() else f"`{name}`"
            right = {"Celsius": f"arrhenius({x})", "kelvin": f"arrhenius_kelvin({x})"}
            sure = {"Celsius": f"arrhenius_kelvin({x} + {ZERO_CELSIUS})", "kelvin": f"arrhenius({x} - {ZERO_CELSIUS})"}
            yield advised(
                f"{function} takes {takes[function]}, but {name} seems to be in {scale}, by {why}. If so, the "
                "activation energy and every prediction are wrong.",
                f"Write {right.get(scale, f'arrhenius(({x} - 32) / 1.8)')}; or if it is in {takes[function]}, "
                f"{sure[takes[function]]}, which gives no warning.",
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
