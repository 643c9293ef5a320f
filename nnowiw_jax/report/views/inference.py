"""What the views of limits, tests and influence share."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...data.interval import sides
from ...inference.results import Answer, Inference, joined, paired_fields
from ...results import Call, Record
from ..document import Document, Table
from ..plots import style
from ..recipe import UNRECORDED, Recipe
from ..view import View, built, by_side, numbers, plots_of, public_fields


def document_by_side(
    result: Inference,
    title: str,
    caption: str,
    header: Sequence[str],
    rows: Callable[[Any], list[list[str]]],
    footnote: str = "",
) -> Document:
    """One table for an ordinary result, and one for each bound of interval data."""
    where = [", lower bounds", ", upper bounds"] if len(sides(result)) == 2 else [""]
    tables = [
        Table(caption + side, header, rows(own), footnote=footnote)
        for own, side in zip(sides(result), where, strict=True)
    ]
    resamples = (
        f"; {result.replications:,} resamples with seed {result.seed}, of which {result.failed} failed"
        if result.replications
        else ""
    )
    return Document(title, f"{result.family}, {result.reading} reading{resamples}", tables, result.notes)


def _calls(result: Inference) -> Sequence[Call]:
    return result._calls  # noqa: SLF001  (kept for these views alone)


def fits_behind(result: Inference, code: Recipe, *families: str) -> list[str]:
    """The code of the fits that a result came from. Files of the first release name only their `families`."""
    reading = None if result.reading == "exact" else result.reading
    unknown = [Call("fit", UNRECORDED, {"family": family, "reading": reading}) for family in (*families, result.family)]
    return [code.fit(call) for call in _calls(result) or unknown]


def _fields(result: Inference) -> Record:
    found = public_fields(result) | ({"calls": _calls(result)} if _calls(result) else {})
    if result.at_lower is None or result.at_upper is None:
        return {name: value for name, value in found.items() if not name.startswith("at_")}
    found |= {"at_lower": _fields(result.at_lower), "at_upper": _fields(result.at_upper)}
    return {name: value for name, value in found.items() if name not in paired_fields(type(result))}


def _load(kind: type[Answer], saved: Record) -> Answer:
    calls = [Call(*call) for call in saved.get("calls", ())]
    if "at_lower" in saved:
        return joined([_load(kind, saved["at_lower"]), _load(kind, saved["at_upper"])], calls)
    found = {key: saved[key] and numbers(saved[key]) for key in (*paired_fields(kind), "at") if key in saved}
    for key in found.keys() & {"limits", "open"}:
        found[key] = {name: tuple(np.nan if x is None else x for x in pair) for name, pair in saved[key].items()}
    return built(kind, saved | found, _calls=calls)


def register(
    of: type[Answer], kind: str, plot: tuple[str, str, Callable[[Answer, style.Axes], style.Axes]],
    document: Callable[[Answer, bool], Document], rows: Callable[[Answer], list[Record]],
    recipe: Callable[[Answer, Recipe], str],
) -> None:  # fmt: skip
    """Register a view. `plot` is its one plot's name, caption and function, and `rows` gives one side's records."""
    View(
        of, lambda result: plots_of(result, plot[2], {plot[0]: plot[1]}), kind=kind, document=document, recipe=recipe,
        records=lambda result: by_side(result, rows), fields=_fields, load=functools.partial(_load, of),
    )  # fmt: skip
