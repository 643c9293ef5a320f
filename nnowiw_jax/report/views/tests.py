"""A test of fit, and a likelihood-ratio test."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...fitting.ranking_notes import NAMES
from ...inference.results import FitTest, LikelihoodRatio
from ...results import Record
from ..document import Document, decimals, number
from ..plots import style
from ..recipe import Recipe
from .fit import GOF_HEADS
from .inference import document_by_side, fits_behind, register


def _test_document(result: FitTest, full: bool) -> Document:
    """A row for each statistic."""

    def rows(own: Any) -> list[list[str]]:
        return [[NAMES[key], decimals(own.statistics[key], 4), number(p, 3)] for key, p in own.items()]

    return document_by_side(
        result, "Test of fit by the parametric bootstrap", "Statistics", ["Statistic", "Value", "p-value"], rows
    )


def _ratio_document(result: LikelihoodRatio, full: bool) -> Document:
    """The statistic and its p-values."""

    def rows(own: Any) -> list[list[str]]:
        found = [
            ["Statistic", decimals(own.statistic, 4)],
            ["Degrees of freedom", str(own.df)],
            ["Chi-squared p-value", number(own.p_value, 3)],
        ]
        return found + [["Bootstrap p-value", number(own.p_bootstrap, 3)]] * (own.p_bootstrap is not None)

    return document_by_side(
        result, f"Likelihood-ratio test of {result.null} within {result.family}", "Test", ["Measure", "Value"], rows
    )


def _p_values(result: FitTest | LikelihoodRatio, ax: style.Axes) -> style.Axes:
    """Each p-value against the 5% level."""
    for index, name, own in style.each_side(result):
        found = (
            {GOF_HEADS[key]: p for key, p in own.items()}
            if isinstance(own, FitTest)
            else {"Chi-squared": own.p_value, "Bootstrap": own.p_bootstrap}
        )
        found = {key: p for key, p in found.items() if p is not None}
        ax.plot(list(found), np.array(list(found.values())), label=name.rstrip(": "), **style.points(index))
    ax.axhline(0.05, color=style.GREY, linewidth=0.8, label="5% level")
    ax.set_ylim(0, 1.02)
    return style.finish(ax, "Statistic", "p-value", 3)


def _test_rows(own: FitTest) -> list[Record]:
    return [
        {"statistic": key, "value": own.statistics[key], "p_value": p, "failed": own.failed} for key, p in own.items()
    ]


def _ratio_rows(own: LikelihoodRatio) -> list[Record]:
    return [{key: getattr(own, key) for key in ("null", "statistic", "df", "p_value", "p_bootstrap")}]


def _recipe(result: FitTest | LikelihoodRatio, code: Recipe) -> str:
    given = {"replications": result.replications, "seed": result.seed}
    if isinstance(result, FitTest):
        return code.call(f"{fits_behind(result, code)[0]}.test_fit", **given)
    return code.call("nw.likelihood_ratio", *fits_behind(result, code, result.null), **given)


_PLOT = "p_values", "p-values", _p_values
register(FitTest, "fit_test", _PLOT, _test_document, _test_rows, _recipe)
register(LikelihoodRatio, "likelihood_ratio", _PLOT, _ratio_document, _ratio_rows, _recipe)
