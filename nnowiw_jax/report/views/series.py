"""A distribution's series."""

from __future__ import annotations

import numpy as np

from ...properties.distribution import Distribution
from ...properties.series import PROBABILITIES, Series
from ...results import Record
from ..document import Document, Table, each
from ..plots import style
from ..view import View, columns, numbers, plots_of, public_fields, split


def _document(result: Series, full: bool) -> Document:
    """The measured errors."""
    errors = result.errors
    rows = [
        [f"{p:g}", *(each(errors[name][i], lambda v: f"{v:.1e}") for name in ("cdf", "pdf"))]
        for i, p in enumerate(PROBABILITIES)
    ]
    table = Table("Truncation error", ["At the quantile of", "In the cdf", "In the density"], rows)
    return Document(
        f"Series of {result.family}",
        f"{result.terms} values of each index, {result.weights.shape[0]:,} terms in all",
        [table],
    )


def _errors(series: Series, ax: style.Axes) -> style.Axes:
    """The series' error in the cdf, by quantile."""
    for index, name, curve in style.each_side(series.errors["cdf"]):
        label = f"{name}{series.terms} values of each index"
        ax.semilogy(PROBABILITIES, np.clip(curve, 1e-17, 1e17), marker="o", label=label, **style.line(index))
    return style.finish(ax, "Probability F(x)", "Error in the cdf")


def _records(result: Series) -> list[Record]:
    ends = split({"weight": result.weights, "power": result.powers})
    return [end | row for end in ends for row in columns(weight=end["weight"], power=end["power"])]


View(
    Series, lambda series: plots_of(series, _errors, {"errors": "Truncation error"}), kind="series", document=_document,
    records=_records, fields=lambda series: public_fields(series) | {"errors": series.errors},
    recipe=lambda series, code: f"{code.distribution(series.family, series.params)}.series({series.terms!r})",
    load=lambda saved: Distribution(saved["family"], **numbers(saved["params"])).series(saved["terms"]),
)  # fmt: skip
