"""The tables of confidence limits, tests and influence."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..estimation.inference import Band, FitTest, Inference, Influence, LikelihoodRatio, Limits
from ..estimation.verdict import NAMES
from .contents import document
from .document import Document, Table, decimals, number

FUNCTION_NAMES = {"quantile": "Quantile", "sf": "Reliability S(x)", "cdf": "Probability F(x)", "hazard": "Hazard h(x)"}
_METHOD_NAMES = {"profile": "profile likelihood", "wald": "Wald's method", "bootstrap": "the bias-corrected bootstrap"}
_MOST_INFLUENTIAL = 10


def _document(
    result: Inference, title: str, caption: str, header: Sequence[str], rows: Callable[[Any], Any], footnote: str = ""
) -> Document:
    """One table for an ordinary result, and one for each bound of interval data."""
    where = [", lower bounds", ", upper bounds"] if len(result._sides) == 2 else [""]
    tables = [
        Table(caption + side, header, rows(own), footnote=footnote)
        for own, side in zip(result._sides, where, strict=True)
    ]
    resamples = (
        f"; {result.replications:,} resamples with seed {result.seed}, of which {result.failed} failed"
        if result.replications
        else ""
    )
    return Document(title, f"{result.family}, {result.reading} reading{resamples}", tables, result.notes)


def _limits_title(result: Limits | Band) -> str:
    return f"{100 * result.level:g}% confidence limits by {_METHOD_NAMES[result.method]}"


@document.register(Limits)
def limits_document(result: Limits, full: bool = True) -> Document:
    """A row for each parameter."""

    def rows(own: Limits) -> list[list[str]]:
        return [
            [
                name,
                number(own.estimates[name], 5),
                *(
                    f"open ({number(x, 1)})" if opened else number(x, 5)
                    for x, opened in zip(pair, own.open[name], strict=True)
                ),
            ]
            for name, pair in own.items()
        ]

    return _document(
        result, _limits_title(result), "Parameters", ["Parameter", "Estimate", "Lower limit", "Upper limit"], rows
    )


@document.register(Band)
def band_document(result: Band, full: bool = True) -> Document:
    """A row for each time or probability."""

    def rows(own: Band) -> list[list[str]]:
        columns = map(np.ravel, (own.at, own.estimate, own.lower, own.upper))
        return [[f"{at:.5g}", *(number(x, 5) for x in values)] for at, *values in zip(*columns, strict=True)]

    header = ["Probability" if result.function == "quantile" else "Time", "Estimate", "Lower limit", "Upper limit"]
    return _document(result, _limits_title(result), FUNCTION_NAMES[result.function], header, rows)


@document.register(FitTest)
def fit_test_document(result: FitTest, full: bool = True) -> Document:
    """A row for each statistic."""

    def rows(own: FitTest) -> list[list[str]]:
        return [[NAMES[key], decimals(own.statistics[key], 4), number(p, 3)] for key, p in own.items()]

    return _document(
        result, "Test of fit by the parametric bootstrap", "Statistics", ["Statistic", "Value", "p-value"], rows
    )


@document.register(LikelihoodRatio)
def ratio_document(result: LikelihoodRatio, full: bool = True) -> Document:
    """The statistic and its p-values."""

    def rows(own: Any) -> list[list[str]]:
        found = [
            ["Statistic", decimals(own.statistic, 4)],
            ["Degrees of freedom", str(own.df)],
            ["Chi-squared p-value", number(own.p_value, 3)],
        ]
        return found + [["Bootstrap p-value", number(own.p_bootstrap, 3)]] * (own.p_bootstrap is not None)

    return _document(
        result, f"Likelihood-ratio test of {result.null} within {result.family}", "Test", ["Measure", "Value"], rows
    )


@document.register(Influence)
def influence_document(result: Influence, full: bool = True) -> Document:
    """The rows of the data, most influential first."""

    def rows(own: Any) -> list[list[str]]:
        changes = np.array(list((own.deletion or own.sensitivity).values()))
        size = (
            own.distance
            if own.deletion
            else (np.abs(changes) / (np.abs(changes).max(1, keepdims=True) + 1e-300)).sum(0)
        )
        return [
            [
                str(i + 1),
                f"{own.left[i]:g}"
                + ("" if own.left[i] == own.right[i] else "+" if np.isinf(own.right[i]) else f" to {own.right[i]:g}"),
                *([number(size[i], 3)] if own.deletion else []),
                *(number(change, 3) for change in changes[:, i]),
            ]
            for i in np.argsort(-size, kind="stable")[: None if full else _MOST_INFLUENTIAL]
        ]

    names = list(result.deletion or result.sensitivity or ())
    header = [
        "Row",
        "Value",
        *(["Distance", *(f"Δ {n}" for n in names)] if result.deletion else [f"∂{n}/∂x" for n in names]),
    ]
    footnote = "Δ is roughly the change if the unit were left out, and Distance is Cook's." if result.deletion else ""
    return _document(result, "Influence of each observation", "Rows, most influential first", header, rows, footnote)
