"""The tables of a distribution's properties, of its series, and of a joint fit."""

from __future__ import annotations

from typing import Any

from ..data.interval import Interval
from ..estimation.fit_result import CRITERIA
from ..estimation.joint import JointFit
from ..estimation.verdict import NAMES
from ..properties.overview import Properties
from ..properties.series import Series
from .contents import document
from .document import Document, Table, decimals, each, number
from .of_fits import SIDES

_MOMENTS = {
    "mean": "Mean", "moment_2": "E[X²]", "moment_3": "E[X³]", "moment_4": "E[X⁴]", "var": "Variance",
    "std": "Standard deviation", "skewness": "Skewness", "kurtosis": "Excess kurtosis", "bowley": "Bowley's skewness",
    "moors": "Moors's kurtosis", "gini": "Gini's index", "lmoment_2": "L-moment 2", "lmoment_3": "L-moment 3",
    "lmoment_4": "L-moment 4",
}  # fmt: skip
_ENTROPIES = {
    "shannon": "Shannon",
    "renyi": "Rényi",
    "tsallis": "Tsallis",
    "havrda_charvat": "Havrda–Charvát",
    "arimoto": "Arimoto",
}


def parameter_line(params: dict[str, Any]) -> str:
    """ "eta = [2.3, 2.8], zeta = 1.1"."""
    return ", ".join(f"{name} = {each(value, lambda v: f'{v:.4g}')}" for name, value in params.items())


@document.register(Properties)
def properties_document(result: Properties, full: bool = True) -> Document:
    """Quantiles, moments and entropies."""
    paired = isinstance(result.moments["mean"], Interval)

    def table(caption: str, label: str, rows: dict[str, Any], footnote: str = "") -> Table:
        body = [[name, *map(number, (v.at_lower, v.at_upper) if paired else (v,))] for name, v in rows.items()]
        return Table(caption, [label, *(SIDES if paired else ["Value"])], body, footnote=footnote)

    tables = [
        table("Quantiles", "Probability", {f"{p:g}": value for p, value in result.quantiles.items()}),
        table("Moments", "Measure", {_MOMENTS[key]: value for key, value in result.moments.items()}),
        table(
            "Entropies",
            "Kind",
            {_ENTROPIES[key]: value for key, value in result.entropies.items()},
            f"All but Shannon's are of order {result.order:g}.",
        ),
    ]
    return Document(f"Properties of {result.family}", parameter_line(result.params), tables, result.notes)


@document.register(Series)
def series_document(result: Series, full: bool = True) -> Document:
    """The measured errors."""
    errors = result.errors
    rows = [
        [f"{p:g}", *(each(errors[name][i], lambda v: f"{v:.1e}") for name in ("cdf", "pdf"))]
        for i, p in enumerate(errors["probability"])
    ]
    table = Table("Truncation error", ["At the quantile of", "In the cdf", "In the density"], rows)
    return Document(
        f"Series of {result.family}",
        f"{result.terms} values of each index, {result.weights.shape[0]:,} terms in all",
        [table],
    )


@document.register(JointFit)
def joint_document(result: JointFit, full: bool = True) -> Document:
    """The estimates and the criteria."""
    rows = [
        [name, number(value), number(result.stderr[name], 4), number(result.two_stage[name])]
        for name, value in result.params.items()
    ]
    measures = [["Status", result.status], ["-log-likelihood", decimals(-result.loglik, 6)]]
    measures += [[NAMES[key], decimals(getattr(result, key), 3)] for key in CRITERIA]
    measures += [[f"Kendall's tau of the {key}", decimals(value, 4)] for key, value in result.kendall_tau.items()]
    tables = [
        Table("Parameters", ["Parameter", "Estimate", "Std. error", "In two stages"], rows),
        Table("Fit", ["Measure", "Value"], measures),
    ]
    margins = "; ".join(
        f"margin {i} is {c} ({f})" for i, (c, f) in enumerate(zip(result.columns, result.families, strict=True), 1)
    )
    return Document(f"Joint fit with the {result.copula} copula", f"{result.n:,} rows; {margins}", tables, result.notes)
