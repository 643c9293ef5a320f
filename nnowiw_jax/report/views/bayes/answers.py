"""Bayes estimates, credible limits and credible bands: tables of figures, each with its Monte Carlo error."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ....data.interval import sides
from ....errors import InputError, unknown_name
from ....inference.posterior.results import BayesEstimates, CredibleBand, CredibleLimits
from ....numerics.types import Floats
from ....results import Record
from ...document import Document, Table, number
from ...plots import style
from ...recipe import Recipe
from ...view import columns
from .. import limits as confidence
from ..inference import document_of, fits_behind, register
from ..many.limits import sample_names

ERRORS = "Monte Carlo errors are in brackets."
_MOST_ROWS = {False: 30, True: 2000}
"""A longer table, in a terminal and in a file, gives way to medians over the samples."""
_BINS = 40
_KINDS = {"hpd": "HPD", "equal": "equal-tailed"}


class Column(NamedTuple):
    """One figure of each quantity, as numbers or in the shape of a batch."""

    header: str
    key: str
    """Its name in a flat table."""
    values: Mapping[str, Any]
    errors: Mapping[str, Any] | None = None


def with_error(value: float, error: float | None) -> str:
    """A figure to the digits that its Monte Carlo error leaves, and that error in brackets."""
    if error == math.inf:
        return f"{number(value, 2)} (∞)"
    if error is None or not (0 < error < math.inf and 0 < abs(value) < math.inf):
        return number(value, 4)
    error = float(f"{error:.0e}")
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 1
    return f"{number(value, min(max(digits, 2), 7))} ({number(error, 1)})"


def _typical(x: Floats) -> float:
    known = np.ravel(x)[~np.isnan(np.ravel(x))]
    return float(np.quantile(known, 0.5, method="nearest")) if known.size else math.nan


def tables_of(caption: str, first: str, shown: Sequence[Column], full: bool) -> list[Table]:
    """A row for each quantity; or for a small batch, a table for each. `first` heads the quantities' names."""
    names, header = list(shown[0].values), [column.header for column in shown]
    shape = np.shape(shown[0].values[names[0]])

    def cells(name: str, pick: Any) -> list[str]:
        return [with_error(pick(own.values[name]), own.errors and pick(own.errors[name])) for own in shown]  # type: ignore[arg-type]

    if not shape:
        return [Table(caption, [first, *header], [[name, *cells(name, float)] for name in names], footnote=ERRORS)]
    if len(names) * math.prod(shape) > _MOST_ROWS[full]:
        rows, note = [[name, *cells(name, _typical)] for name in names], f"{ERRORS} The CSV form has every sample's."
        return [Table(f"{caption}: medians over {math.prod(shape):,} samples", [first, *header], rows, footnote=note)]
    places = list(zip(sample_names(shape, None), np.ndindex(shape), strict=True))
    return [
        Table(
            f"{caption}, {name}",
            ["Sample", *header],
            [[x, *cells(name, lambda a, i=i: a[i])] for x, i in places],
            footnote=ERRORS,
        )
        for name in names
    ]


def records_of(first: str, shown: Sequence[Column], **beside: Any) -> list[Record]:
    """A row for each quantity and sample. What is `beside` is the same for all the quantities."""
    found = []
    for name, values in shown[0].values.items():
        arrays: Record = {f"index_{axis}": index for axis, index in enumerate(np.indices(np.shape(values)))}
        for column in shown:
            arrays[column.key] = column.values[name]
            arrays |= {f"{column.key}_mc_error": column.errors[name]} if column.errors else {}
        arrays |= {key: np.broadcast_to(x, np.shape(values)) for key, x in beside.items()}
        found += [{first: name} | row for row in columns(**arrays)]
    return found


def limit_columns(own: CredibleLimits, header: str = "", key: str = "") -> list[Column]:
    """The two limits, under headers and keys that begin so."""
    return [
        Column(
            f"{header} {side}" if header else f"{side.capitalize()} limit",
            key + side,
            *({name: pair[i] for name, pair in x.items()} for x in (own, own.mc_error)),
        )
        for i, side in enumerate(("lower", "upper"))
    ]


def _columns(own: Any) -> list[Column]:
    if isinstance(own, BayesEstimates):
        return [Column("Estimate", "estimate", own, own.mc_error)]
    if isinstance(own, CredibleLimits):
        return [Column("Median", "median", own.estimates, own.estimate_error), *limit_columns(own)]

    def by_point(x: Floats) -> dict[str, Any]:
        each = np.moveaxis(np.reshape(x, (*np.shape(x)[: np.ndim(x) - np.ndim(own.at)], -1)), -1, 0)
        return {f"{at:.10g}": values for at, values in zip(np.ravel(own.at), each, strict=True)}

    figures = (("Median", "median", "estimate"), ("Lower limit", "lower", "lower"), ("Upper limit", "upper", "upper"))
    return [Column(*said, by_point(getattr(own, x)), by_point(getattr(own, f"{x}_error"))) for *said, x in figures]  # type: ignore[call-arg, arg-type]


def captions(result: object, caption: str) -> list[tuple[Any, str]]:
    """Each of a result's `sides`, with its caption."""
    ends = [", lower bounds", ", upper bounds"] if len(sides(result)) == 2 else [""]
    return [(own, caption + end) for own, end in zip(sides(result), ends, strict=True)]


def _document(result: Any, full: bool) -> Document:
    # Each caption says what its figures are, since a command prints several such tables under one title.
    if isinstance(result, BayesEstimates):
        title, kind = "Bayes estimates", f"estimates under {result.loss} loss"
    else:
        title, kind = "Credible limits", f"{100 * result.level:g}% {_KINDS[result.method]} limits"
    if isinstance(result, CredibleBand):
        what = confidence.FUNCTION_NAMES[result.function]
        first = "Probability" if result.function == "quantile" else "Time"
    else:
        what, first = ("Parameters", "Parameter") if result.of is None else ("Quantities", "Quantity")
    caption = f"{what}: {kind}"
    tables = [x for own, said in captions(result, caption) for x in tables_of(said, first, _columns(own), full)]
    return document_of(result, title, tables)


def _records(own: Any) -> list[Record]:
    if isinstance(own, BayesEstimates):
        return records_of("parameter", _columns(own), loss=own.loss)
    if isinstance(own, CredibleLimits):
        return records_of("parameter", _columns(own), level=own.level, method=own.method)
    rows = records_of("at", _columns(own), function=own.function, level=own.level, method=own.method)
    return [row | {"at": float(row["at"])} for row in rows]


def _recipe(result: Any, code: Recipe) -> str:
    if isinstance(result, BayesEstimates):
        method, keys = "estimate", ["loss", "of"]
    elif isinstance(result, CredibleLimits):
        method, keys = "interval", ["level", "method", "of"]
    else:
        method, keys = "band", ["function", "at", "level", "method"]
    return code.call(f"{fits_behind(result, code)[0]}.{method}", **{key: getattr(result, key) for key in keys})


def _plot(result: BayesEstimates, ax: style.Axes, parameter: str | None = None) -> style.Axes:
    """Each estimate; or for a batch, a histogram of one quantity's."""
    if (name := parameter or next(iter(result))) not in result:
        raise unknown_name("quantity", name, result)
    if np.ndim(sides(result[name])[0]):
        if not (x := np.extract(np.abs(result[name]) < style.LARGEST, result[name])).size:  # type: ignore[arg-type]
            raise InputError("No sample has an estimate that can be plotted.")
        ax.hist(x, min(_BINS, x.size), color=style.COLOURS[0])
        return style.finish(ax, f"Estimate of {name}", "Samples")
    for index, side, own in style.each_side(result):
        ax.plot([*own.values()], range(len(own)), label=side.rstrip(": ") or None, **style.points(index))
    ax.set_yticks(range(len(result)), map(style.literal, result))
    ax.set_ylim(len(result) - 0.5, -0.5)
    return style.finish(ax, f"Estimate under {result.loss} loss", "Parameter" if result.of is None else "Quantity")


_TABLES = _document, _records, _recipe
register(BayesEstimates, "bayes_estimates", ("estimates", "The estimates", _plot), *_TABLES)
register(
    CredibleLimits, "credible_limits", ("limits", "Credible limits", confidence.plot_limits), *_TABLES, confidence.panel
)
register(
    CredibleBand,
    "credible_band",
    ("band", "Pointwise credible limits", confidence.plot_band),
    *_TABLES,
    confidence.panel,
)
