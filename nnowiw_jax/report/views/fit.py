"""The tables of a fit."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..estimation.fit_result import CRITERIA, Fit
from ..estimation.goodness import KEYS
from ..estimation.interval_fit import EnvelopeFit, IntervalFit
from ..estimation.verdict import NAMES
from .contents import METHOD_NAMES, document
from .document import Document, Table, decimals, number

SIDES = ("Lower bounds", "Upper bounds")
GOF_HEADS = {"ks": "KS", "ks_p": "KS p", "cvm": "CvM", "ad": "AD", "cvm_star": "W*", "ad_star": "A*"}


def data_line(result: Fit | IntervalFit) -> str:
    """What was fitted, and how it was read."""
    data = result.settings["data"]
    if isinstance(result, IntervalFit):
        return f"{data['name']}: {result.n:,g} intervals, {result.reading} reading" + (
            " (one fit for each bound)" if result.reading == "endpoints" else ""
        )
    reading = f", {result.reading} reading" if result.reading != "exact" else ""
    return f"{data['name']}: {data['summary']}{reading}"


def _estimates(fits: list[Fit]) -> Table:
    header = [cell for side in (SIDES if len(fits) == 2 else ["Estimate"]) for cell in (side, "Std. error")]
    rows = [
        [
            name,
            *(
                c
                for f in fits
                for c in (number(f.params[name]), "fixed" if name in f.settings["fixed"] else number(f.stderr[name], 4))
            ),
        ]
        for name in fits[0].params
    ]
    return Table("Parameters", ["Parameter", *header], rows)


def _ranges(result: EnvelopeFit) -> list[Table]:
    def table(caption: str, label: str, ranges: dict[Any, Any], own: Callable[[Fit, Any], float]) -> Table:
        rows = [
            [str(key), *(number(v, 5) for v in (x.lower, x.upper, *(own(f, key) for f in result._sides)))]
            for key, x in ranges.items()
        ]
        return Table(caption, [label, "Least", "Greatest", *SIDES], rows)

    return [
        table("Range of each estimate", "Parameter", result.params, lambda fit, name: fit.params[name]),
        table(
            "Range of each fitted quantile",
            "Probability",
            result.quantiles,
            lambda fit, p: fit.distribution.quantile(p),
        ),
    ]


def _quality(fits: list[Fit]) -> Table:
    def row(label: str, show: Callable[[Fit], str]) -> list[str]:
        return [label, *map(show, fits)]

    rows = [row("Status", lambda f: f.status), row("-log-likelihood", lambda f: decimals(-f.loglik, 6))]
    if fits[0].method != "mle":
        rows.append(row(f"Objective ({fits[0].method})", lambda f: number(f.objective)))
    rows += [[NAMES[key], *(decimals(getattr(f, key), 3) for f in fits)] for key in CRITERIA]
    rows += [[NAMES[key], *(decimals(f.gof[key], 4) for f in fits)] for key in KEYS if fits[0].gof[key] is not None]
    return Table("Fit", ["Measure", *(SIDES if len(fits) == 2 else ["Value"])], rows)


def _optima(fit: Fit, side: str) -> Table:
    shown = fit.optima[:4]
    rows = [
        [o.status, decimals(-o.loglik, 3), *(number(v, 4) for v in o.params.values()), str(o.starts)] for o in shown
    ]
    more = f"The best {len(shown)} of {len(fit.optima)}." if len(fit.optima) > len(shown) else ""
    return Table(f"Local optima{side}", ["Status", "-log-lik.", *fit.params, "Starts"], rows, footnote=more)


@document.register(Fit)
@document.register(IntervalFit)
def fit_document(result: Fit | IntervalFit, full: bool = True) -> Document:
    """Estimates and criteria, and the local optima where an interior one is not the best."""
    fits = result._sides
    tables = [*(_ranges(result) if isinstance(result, EnvelopeFit) else [_estimates(fits)]), _quality(fits)]
    for fit, side in zip(fits, [", lower bounds", ", upper bounds"] if len(fits) == 2 else [""], strict=True):
        if any(optimum.status == "converged" for optimum in fit.optima[1:]):
            tables.append(_optima(fit, side))
    how = (
        "at given parameters"
        if result.status == "given"
        else f"by {METHOD_NAMES[result.method]} ({result.settings['solver']})"
    )
    return Document(f"{result.family} {how}", data_line(result), tables, result.notes)
