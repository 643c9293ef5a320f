"""A comparison of families."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from ...data.interval import Interval, paired, sides
from ...diagnosis import goodness
from ...fitting.compare import Comparison
from ...fitting.estimated import CRITERIA, basis_of
from ...fitting.ranking_notes import NAMES, Ranked, has_rank
from ...fitting.regression.result import IntervalRegression, Regression
from ...models.estimators import ESTIMATORS
from ...results import Call, Record
from ..document import PAIRING, Document, Table, decimals, each, number
from ..plots import style
from ..plots.fits import against_data, is_censored
from ..recipe import Recipe
from ..view import Plot, View, by_side, fields_of, plots_of, split
from .fit import GOF_HEADS, data_line, load_fit, measures, span_in
from .regression import formula_line, load_regression, regression_plots

_REGRESSIONS = (Regression, IntervalRegression)


def _places(count: int) -> Callable[[float], str]:
    return lambda value: decimals(value, count)


def _ranking(comparison: Comparison, full: bool) -> Table:
    key, differences, weights = comparison.rank_by, comparison.differences, comparison.weights
    short = GOF_HEADS.get(key, NAMES[key])
    show = _places(2 if key in (*CRITERIA, "loglik") else 4)
    header = ["Family", "Status", "p", "-log-lik.", short, f"Δ {short}", "Weight"]

    def status(fit: Ranked) -> str:
        return " / ".join(dict.fromkeys(side.status for side in sides(fit))) if full else fit.status

    rows = [
        [
            fit.family,
            status(fit) if has_rank(fit) or fit.status == "failed" else "no rank",
            str(fit.free_parameters),
            each(-fit.loglik, _places(3)),
            each(fit.gof[key] if key in goodness.KEYS else getattr(fit, key), show),
            each(differences[fit.family], show),
            each(weights[fit.family], _places(2)),
        ]
        for fit in comparison.fits
    ]
    # Pairs take twice the room, and the criterion follows from its difference.
    if key == "loglik" or (len(sides(comparison.best)) == 2 and not full):
        header, *rows = ([*row[:4], *row[5:]] for row in (header, *rows))
    return Table(
        f"Ranking by {NAMES[key]}", header, rows, 2, "p is the number of parameters, and Weight the Akaike weight."
    )


def _columns(
    comparison: Comparison, caption: str, heads: dict[str, str], get: Callable[[Ranked, str], object], places: int
) -> Table:
    rows = [[fit.family, *(each(get(fit, key), _places(places)) for key in heads)] for fit in comparison.fits]
    return Table(caption, ["Family", *heads.values()], rows)


def _values(fit: Ranked) -> Record:
    return paired([{**side.params, **getattr(side, "coefficients", {})} for side in sides(fit)])


def _ranges(comparison: Comparison, leads: Mapping[str, Interval]) -> Table:
    key, short = comparison.rank_by, GOF_HEADS.get(comparison.rank_by, NAMES[comparison.rank_by])
    shown, places = (key if key in CRITERIA else "aic"), 2 if key in (*CRITERIA, "loglik") else 4

    def span(x: Interval, places: int = 2) -> str:
        return " to ".join(decimals(float(end), places) for end in (x.lower, x.upper))

    rows = [
        [name, span(-comparison[name].loglik), span(getattr(comparison[name], shown)), span(lead, places)]  # type: ignore[arg-type]
        for name, lead in leads.items()
    ]
    said = f"Δ {short} is the difference from {next(iter(leads))} on the same values; below 0 the family is ahead."
    header = ["Family", "-log-lik.", NAMES[shown], f"Δ {short}"]
    return Table("Ranges over the values inside the intervals", header, rows, footnote=said)


def _estimates(comparison: Comparison) -> Table:
    rows: list[list[str]] = []
    breaks = []
    for fit in (fit for fit in comparison.fits if fit.status != "failed"):
        breaks.append(len(rows))
        for index, (name, value) in enumerate(_values(fit).items()):
            cells = each(value, lambda v: number(v, 5)), each(fit.stderr[name], lambda v: number(v, 3))
            rows.append(["" if index else fit.family, name, *cells])
    return Table("Estimates", ["Family", "Parameter", "Estimate", "Std. error"], rows, 2, breaks=breaks)


def _document(comparison: Comparison, full: bool) -> Document:
    """The ranking and the goodness of fit; in full, every criterion and estimate as well."""
    best = comparison.best
    shown = ("ks", "cvm_star", "ad_star") if len(sides(best)) == 2 and not full else goodness.KEYS
    heads = {key: GOF_HEADS[key] for key in shown if best.gof[key] is not None}
    tables = [_ranking(comparison, full), *([_ranges(comparison, comparison.leads)] if comparison.leads else [])]
    if full:
        tables.append(_columns(comparison, "Information criteria", {key: NAMES[key] for key in CRITERIA}, getattr, 2))
    if heads:
        tables.append(_columns(comparison, "Goodness of fit", heads, lambda fit, key: fit.gof[key], 3))
    if full:
        tables.append(_estimates(comparison))
    subtitle = f"{formula_line(best) if isinstance(best, _REGRESSIONS) else data_line(best)}." + (
        f" {PAIRING}" if len(sides(best)) == 2 else ""
    )
    return Document(
        f"{len(comparison.fits)} families by {ESTIMATORS[best.method].title}", subtitle, tables, comparison.notes
    )


def _behind(result: Comparison, ax: style.Axes) -> style.Axes:
    """How far each family is behind the best."""
    behind = result.differences
    values = np.transpose([sides(x) for x in behind.values()])
    for index, (name, column) in enumerate(zip(style.side_names(len(values)), values, strict=True)):
        ax.plot(column, range(len(behind)), label=name.rstrip(": "), **style.points(index))
    ax.set_yticks(range(len(behind)), [style.literal(name) for name in behind])
    ax.set_ylim(len(behind) - 0.5, -0.5)
    ax.grid(axis="y", color="#e4e4e4")
    return style.finish(ax, f"Behind the best, by {NAMES[result.rank_by]}", "Family", 2)


def _plots(result: Comparison) -> list[Plot]:
    ranking = plots_of(result, _behind, {"ranking": "Each family's distance from the best"})
    if isinstance(best := result.best, _REGRESSIONS):
        return ranking + [plot._replace(caption=f"{best.family}: {plot.caption}") for plot in regression_plots(best)]
    return against_data(result) + ranking


def _panel(result: Comparison) -> list[Plot]:
    plots = {plot.name: plot for plot in _plots(result)}
    if isinstance(result.best, _REGRESSIONS):
        return list(plots.values())
    bounds = [{"side": "lower"}, {"side": "upper"}] if len(sides(result.best)) == 2 else [{}]
    kinds = ("probability", "cdf", "hazard") if is_censored(result) else ("pdf", "cdf", "pp")
    return [*(plots[kind].at(**side) for kind in kinds for side in bounds), plots["ranking"]]


def _records(result: Comparison) -> list[Record]:
    differences, weights, leads = result.differences, result.weights, result.leads or {}
    return [
        {"rank": rank if has_rank(fit) else None}
        | row
        | behind
        | (
            {"least_difference": lead.lower, "greatest_difference": lead.upper}
            if (lead := leads.get(fit.family))
            else {}
        )
        | {f"estimate_{name}": value for name, value in _values(side).items()}
        for rank, fit in enumerate(result.fits, 1)
        for side, row, behind in zip(
            sides(fit),
            by_side(fit, lambda side: [{"parameters": side.free_parameters} | measures(side)]),
            split({"difference": differences[fit.family], "weight": weights[fit.family]}),
            strict=True,
        )
    ]


def _fields(result: Comparison) -> Record:
    found = {name: getattr(result, name) for name in ("rank_by", "notes", "differences", "weights")}
    if result.leads is not None:
        found["leads"] = [{"family": name, "lower": x.lower, "upper": x.upper} for name, x in result.leads.items()]
        found["holds"] = result.holds
    return found | {"fits": list(map(fields_of, result.fits))}


def _recipe(result: Comparison, code: Recipe) -> str:
    call, families = basis_of(result.best).call, [fit.family for fit in result.fits]
    given = {key: x for key, x in call.arguments.items() if key not in ("family", "solver", "start", "fixed", "bounds")}
    return code.fit(Call("compare", call.data, {"families": families, "rank_by": result.rank_by, **given}))


def _load_one(saved: Record) -> Ranked:
    return load_regression(saved) if "formula" in saved else load_fit(saved)


def _load(saved: Record) -> Comparison:
    leads = {row["family"]: span_in(row) for row in saved["leads"]} if "leads" in saved else None
    return Comparison(saved["rank_by"], list(map(_load_one, saved["fits"])), saved["notes"], leads, saved.get("holds"))


View(
    Comparison, _plots, _panel, kind="comparison", document=_document, records=_records, recipe=_recipe, fields=_fields,
    load=_load,
)  # fmt: skip
