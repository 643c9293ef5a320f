"""The tables of a comparison."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..estimation.comparison import Comparison
from ..estimation.fit_result import CRITERIA
from ..estimation.goodness import KEYS
from ..estimation.interval_fit import IntervalFit
from ..estimation.verdict import NAMES
from .contents import METHOD_NAMES, PAIRING, document
from .document import Document, Table, decimals, each, number
from .of_fits import GOF_HEADS, data_line


def _places(count: int) -> Callable[[Any], str]:
    return lambda value: decimals(value, count)


def _ranking(comparison: Comparison, full: bool) -> Table:
    key, differences, weights = comparison.rank_by, comparison.differences, comparison.weights
    short = GOF_HEADS.get(key, NAMES[key])
    show = _places(2 if key in (*CRITERIA, "loglik") else 4)
    header = ["Family", "Status", "p", "-log-lik.", short, f"Δ {short}", "Weight"]
    rows = [
        [
            fit.family,
            " / ".join(dict.fromkeys(side.status for side in fit._sides)) if full else fit.status,
            str(fit.free_parameters),
            each(-fit.loglik, _places(3)),
            each(fit.gof[key] if key in KEYS else getattr(fit, key), show),
            each(differences[fit.family], show),
            each(weights[fit.family], _places(2)),
        ]
        for fit in comparison.fits
    ]
    # Pairs take twice the room, and the criterion follows from its difference.
    if key == "loglik" or (isinstance(comparison.best, IntervalFit) and not full):
        header, *rows = ([*row[:4], *row[5:]] for row in (header, *rows))
    return Table(
        f"Ranking by {NAMES[key]}", header, rows, 2, "p is the number of parameters, and Weight the Akaike weight."
    )


def _columns(
    comparison: Comparison, caption: str, heads: dict[str, str], get: Callable[[Any, str], Any], places: int
) -> Table:
    rows = [[fit.family, *(each(get(fit, key), _places(places)) for key in heads)] for fit in comparison.fits]
    return Table(caption, ["Family", *heads.values()], rows)


def _estimates(comparison: Comparison) -> Table:
    rows: list[list[str]] = []
    breaks = []
    for fit in (fit for fit in comparison.fits if fit.status != "failed"):
        breaks.append(len(rows))
        for index, name in enumerate(fit.params):
            cells = each(fit.params[name], lambda v: number(v, 5)), each(fit.stderr[name], lambda v: number(v, 3))
            rows.append(["" if index else fit.family, name, *cells])
    return Table("Estimates", ["Family", "Parameter", "Estimate", "Std. error"], rows, 2, breaks=breaks)


@document.register(Comparison)
def comparison_document(comparison: Comparison, full: bool = True) -> Document:
    """The ranking and the goodness of fit; in full, every criterion and estimate as well."""
    best = comparison.best
    shown = ("ks", "cvm_star", "ad_star") if isinstance(best, IntervalFit) and not full else KEYS
    heads = {key: GOF_HEADS[key] for key in shown if best.gof[key] is not None}
    tables = [_ranking(comparison, full)]
    if full:
        tables.append(_columns(comparison, "Information criteria", {key: NAMES[key] for key in CRITERIA}, getattr, 2))
    if heads:
        tables.append(_columns(comparison, "Goodness of fit", heads, lambda fit, key: fit.gof[key], 3))
    if full:
        tables.append(_estimates(comparison))
    subtitle = f"{data_line(best)}." + (f" {PAIRING}" if isinstance(best, IntervalFit) else "")
    return Document(
        f"{len(comparison.fits)} families by {METHOD_NAMES[best.method]}", subtitle, tables, comparison.notes
    )
