"""What the views of limits, tests and influence share."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...data.interval import sides
from ...inference.results import Answer, Band, Inference, Limits, joined, paired_fields
from ...results import Call, Record
from ..document import Document, Table
from ..plots import style
from ..recipe import UNRECORDED, Recipe
from ..view import Plot, View, built, by_side, numbers, plots_of, public_fields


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
    return document_of(result, title, tables)


def document_of(result: Inference, title: str, tables: Sequence[Table]) -> Document:
    """Tables under what the result is about, and above its notes."""
    reading = f", {result.reading} reading" if result.reading else ""
    resamples = (
        f"; {result.replications:,} resamples with seed {result.seed}, of which {result.failed} failed"
        if result.replications
        else ""
    )
    return Document(title, f"{result.family}{reading}{resamples}", tables, result.notes)


def _calls(result: Inference) -> Sequence[Call]:
    return result._calls  # noqa: SLF001  (kept for these views alone)


def independent_fits(result: Inference, code: Recipe) -> list[str]:
    """The code of the fits that a result came from, if there are several, each with its own data."""
    calls = _calls(result)
    return [code.fit(call, f"data_{i}") for i, call in enumerate(calls, 1)] if len(calls) > 1 else []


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


def _side(saved: object, key: str) -> object:
    """A lower or an upper limit, or whether it is open; for a batch, an array of them."""
    return np.array(saved, bool) if key == "open" and isinstance(saved, list) else numbers(saved)


def _load(kind: type[Answer], saved: Record) -> Answer:
    calls = [Call(*call) for call in saved.get("calls", ())]
    if "at_lower" in saved:
        return joined([_load(kind, saved["at_lower"]), _load(kind, saved["at_upper"])], calls)
    found: Record = {}
    for key in {*paired_fields(kind), "at"} & saved.keys():
        if key in ("limits", "open") or (key == "mc_error" and issubclass(kind, Limits)):
            found[key] = {name: tuple(_side(x, key) for x in pair) for name, pair in saved[key].items()}
        elif isinstance(saved[key], dict):  # By name, since a user's names may be any.
            found[key] = {name: numbers(x) for name, x in saved[key].items()}
        else:
            found[key] = numbers(saved[key]) if issubclass(kind, Band) else saved[key] and numbers(saved[key])
    return built(kind, saved | found, _calls=calls)


def register(
    of: type[Answer], kind: str, plot: tuple[str, str, Callable[..., style.Axes]],
    document: Callable[[Answer, bool], Document], rows: Callable[[Answer], list[Record]],
    recipe: Callable[[Answer, Recipe], str], panel: Callable[[Answer, Plot], list[Plot]] = lambda _, plot: [plot],
) -> None:  # fmt: skip
    """Register a view. `plot` is its one plot's name, caption and function, and `rows` gives one side's records."""

    def plots(result: Answer) -> list[Plot]:
        return plots_of(result, plot[2], {plot[0]: plot[1]})

    View(
        of, plots, lambda result: panel(result, plots(result)[0]), kind=kind, document=document, recipe=recipe,
        records=lambda result: by_side(result, rows), fields=_fields, load=functools.partial(_load, of),
    )  # fmt: skip
