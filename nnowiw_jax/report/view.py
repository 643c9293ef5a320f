"""What a kind of result must say for every format to show it. Each file in `views` says it for one kind."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..data.interval import Interval, sides
from ..results import Record
from .document import Document
from .recipe import Recipe

R = TypeVar("R")
VIEWS: dict[type, View[Any]] = {}
PICTURES: dict[type, Pictures[Any]] = {}


class Plot(NamedTuple):
    """One of a thing's plots. `draw` takes the axes, and its own options."""

    name: str
    caption: str
    draw: Callable[..., Any]

    def at(self, **options: str) -> Plot:
        """The plot with these options."""
        said = (f" ({value} bounds)" if key == "side" else f" ({key} {value})" for key, value in options.items())
        draw = functools.partial(self.draw, **options)
        return Plot("_".join([self.name, *options.values()]), self.caption + "".join(said), draw)


def plots_of(thing: object, draw: Callable[..., object], captions: dict[str, str], keyword: str = "") -> list[Plot]:
    """draw(thing, axes) for each kind in `captions`, with that kind as its `keyword`, if it has one."""
    return [
        Plot(k, text, functools.partial(draw, thing, **{keyword: k} if keyword else {})) for k, text in captions.items()
    ]


def public_fields(result: Any) -> Record:
    """A dataclass's fields, but for the private ones."""
    return {f.name: getattr(result, f.name) for f in dataclasses.fields(result) if not f.name.startswith("_")}


@dataclass(frozen=True)
class Pictures(Generic[R]):
    """The plots of a class. Making one registers it."""

    of: type[R]
    plots: Callable[[R], list[Plot]]
    """Every kind. The first is the default."""
    panel: Callable[[R], list[Plot]] | None = None
    """Those that a reader expects, if not all. Some may not apply to the data, and then raise InputError."""
    most: int | None = 4
    """How many of those `plot()` draws. A report has all."""

    def __post_init__(self) -> None:
        PICTURES[self.of] = self


@dataclass(frozen=True, kw_only=True)
class View(Pictures[R]):
    """The plots, tables and stored form of a class of results."""

    kind: str
    """Its name in JSON."""
    document: Callable[[R, bool], Document]
    """Its tables and notes: in full, or only what a terminal has room for."""
    records: Callable[[R], list[Record]]
    """One flat table of full-precision numbers, for CSV and pandas."""
    recipe: Callable[[R, Recipe], str]
    """The Python expression, or else the command, that gives it again."""
    load: Callable[[Record], R]
    fields: Callable[[R], Record] = public_fields
    """What `load` is given, after a passage through JSON."""
    verdict: Callable[[R], str] | None = None
    """What a reader should know before its notes."""

    def __post_init__(self) -> None:
        PICTURES[self.of] = VIEWS[self.of] = self


def view_of(result: R) -> View[R]:
    """The view of a result."""
    return next(VIEWS[kind] for kind in type(result).__mro__ if kind in VIEWS)


def pictures_of(thing: R) -> Pictures[R]:
    """The plots of anything that has some."""
    return next(PICTURES[kind] for kind in type(thing).__mro__ if kind in PICTURES)


def panel_of(thing: object) -> list[Plot]:
    """The plots that a reader expects of a thing."""
    pictures = pictures_of(thing)
    return (pictures.panel or pictures.plots)(thing)


def fields_of(result: object) -> Record:
    """A result as data by name."""
    return view_of(result).fields(result)


def loaded(saved: Record) -> Any:
    """The result of whichever kind was saved."""
    return {view.kind: view for view in VIEWS.values()}[saved["kind"]].load(saved)


def numbers(saved: Any) -> Any:
    """Saved numbers as they were: NaN for null, arrays for lists, and Intervals."""
    if isinstance(saved, dict):
        if saved.keys() == {"at_lower", "at_upper"}:
            return Interval.paired(saved["at_lower"], saved["at_upper"])
        return {key: numbers(value) for key, value in saved.items()}
    return math.nan if saved is None else np.array(saved, float) if isinstance(saved, list) else saved


def built(kind: Callable[..., R], saved: Record, numeric: Iterable[str] = (), **changes: object) -> R:
    """A dataclass from the saved keys that are its fields, of which the `numeric` ones hold numbers."""
    found = {f.name: saved[f.name] for f in dataclasses.fields(kind) if f.name in saved}  # type: ignore[arg-type]
    return kind(**found | {key: numbers(saved[key]) for key in numeric} | changes)


def split(row: Record) -> list[Record]:
    """The row, or if it holds Intervals, one for each endpoint."""
    if not any(isinstance(value, Interval) for value in row.values()):
        return [row]
    return [
        {"endpoint": end} | {key: sides(v)[i] for key, v in row.items()} for i, end in ((0, "lower"), (-1, "upper"))
    ]


def by_side(result: Any, rows: Callable[[Any], list[Record]]) -> list[Record]:
    """The rows of each of a result's `sides`, under its family and endpoint."""
    ends = [{"endpoint": "lower"}, {"endpoint": "upper"}] if len(sides(result)) == 2 else [{}]
    return [
        {"family": result.family} | end | row for x, end in zip(sides(result), ends, strict=True) for row in rows(x)
    ]


def columns(**arrays: ArrayLike) -> list[Record]:
    """Rows from columns of equal size."""
    return [
        dict(zip(arrays, row, strict=True))
        for row in zip(*(np.ravel(x).tolist() for x in arrays.values()), strict=True)
    ]
