"""The ranges of quantities over the values inside intervals."""

from __future__ import annotations

import numpy as np

from ...data.interval import Interval, sides
from ...inference.envelope.ranges import Ranges
from ...results import Call, Record
from ..document import SIDES, Document, Table, number
from ..plots import style
from ..recipe import Recipe
from ..view import View, numbers, plots_of

_FURTHEST = 3.0
"""A plot shows so many times the endpoint fits' mean."""


def _call(result: Ranges) -> Call:
    call = result._call  # noqa: SLF001  (kept for this view alone)
    assert call is not None
    return call


def _document(result: Ranges, full: bool) -> Document:
    """A row for each quantity."""
    rows = [[name, *map(number, (*sides(x), *sides(result.endpoints[name])))] for name, x in result.items()]
    table = Table("Range of each quantity", ["Quantity", "Least", "Greatest", *SIDES], rows)
    return Document(f"Envelope of {result.family}", _call(result).data, [table], result.notes)


def _plot(result: Ranges, ax: style.Axes) -> style.Axes:
    """Each range and its two endpoint values, relative to their mean."""
    for row, (name, span) in enumerate(result.items()):
        with np.errstate(invalid="ignore"):
            centre = np.mean(pair := sides(result.endpoints[name]))
            shown = ((np.array([*sides(span), *pair]) - centre) / (abs(centre) or 1.0)).clip(-_FURTHEST, _FURTHEST)
        ax.plot(shown[:2], [row, row], label=None if row else "Range", **style.line(0))
        for side, x in enumerate(shown[2:]):
            ax.plot(x, row, label=None if row else SIDES[side], **style.points(side + 1))
    ax.set_yticks(range(len(result)), [style.literal(name) for name in result])
    ax.set_ylim(len(result) - 0.5, -0.5)
    return style.finish(ax, f"Relative distance from the endpoint fits' mean, up to {_FURTHEST:g}", "Quantity", 3)


def _rows(result: Ranges) -> list[Record]:
    keys = "lower", "upper", "at_lower", "at_upper"
    return [
        {"family": result.family, "quantity": name}
        | dict(zip(keys, (*sides(x), *sides(result.endpoints[name])), strict=True))
        for name, x in result.items()
    ]


def _fields(result: Ranges) -> Record:
    ranges = [{key: x for key, x in row.items() if key != "family"} for row in _rows(result)]
    return {"family": result.family, "ranges": ranges, "of": result.of, "notes": result.notes, "call": _call(result)}


def _load(saved: Record) -> Ranges:
    def pairs(*keys: str) -> dict[str, Interval]:
        return {row["quantity"]: Interval.paired(*(numbers(row[key]) for key in keys)) for row in saved["ranges"]}

    about: Record = {"family": saved["family"], "of": saved["of"], "_call": Call(*saved["call"])}
    return Ranges(pairs("lower", "upper"), pairs("at_lower", "at_upper"), saved["notes"], **about)


def _recipe(result: Ranges, code: Recipe) -> str:
    return code.call(f"{code.fit(_call(result))}.envelope", of=result.of)


View(
    Ranges, lambda result: plots_of(result, _plot, {"ranges": "Ranges over the values inside the intervals"}),
    kind="ranges", document=_document, records=_rows, fields=_fields, load=_load, recipe=_recipe,
)  # fmt: skip
