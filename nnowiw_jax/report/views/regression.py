"""A regression."""

from __future__ import annotations

import math
from dataclasses import asdict

import numpy as np

from ...data.covariates.coding import Coding
from ...data.covariates.formulas import parsed
from ...data.interval import sides
from ...diagnosis.findings import Spike
from ...families.derived.effects import MODELS
from ...fitting.estimated import CRITERIA, Basis, basis_of
from ...fitting.ranking_notes import NAMES
from ...fitting.regression.predicting import Position, Terms
from ...fitting.regression.regress import regression_call
from ...fitting.regression.result import Fitted, IntervalRegression, Regression, fitted_of
from ...optimisation.solution import Optimum
from ...results import Record
from ..document import SIDES, Document, Table, decimals, number
from ..plots import regression as plots
from ..view import Plot, View, built, by_side, numbers, plots_of, public_fields
from .fit import spurious_fields, spurious_in, verdict

Either = Regression | IntervalRegression
_Z95 = 1.959963984540054
_PLOTS = {
    "sf": (plots.survival, "Fitted survival by group, over the data's own estimate in thin steps"),
    "coefficients": (plots.coefficients, "Coefficients"),
    "residuals": (plots.cox_snell, "Cox–Snell residuals: a good fit follows the diagonal"),
    "stress": (plots.stress, "Life against a covariate"),
    "quantile_residuals": (plots.quantile_residuals, "Quantile residuals: a good fit leaves a level band"),
}


def formula_line(result: Either) -> str:
    """The formulas, and the data."""
    formula = parsed(result.formula, strict=False)
    left = f"{result.model}: {formula.response.text}" if formula.response else result.model
    formulas = {left: formula.text, **result.settings["parameters"]}
    reading = f", {result.reading} reading" * (result.reading != "exact")
    data = "{name}: {summary}".format(**result.settings["data"])
    return f"{'; '.join(f'{key} ~ {text}' for key, text in formulas.items())}. {data}{reading}"


def _rows(fit: Regression) -> list[Record]:
    rows, p_values, ratios = [], fit.p_values, fit.ratios
    for name, estimate in (fit.coefficients | fit.params).items():
        error, term = fit.stderr[name], name in fit.coefficients
        lower, upper = (estimate + side * _Z95 * error if error and term else None for side in (-1, 1))
        row: Record = {"parameter": name, "estimate": estimate, "stderr": error, "lower": lower, "upper": upper}
        with np.errstate(over="ignore"):
            own = [float(np.exp(x)) if name in ratios and x is not None else None for x in (estimate, lower, upper)]
        rows.append(
            row | {"p_value": p_values.get(name)} | dict(zip(("ratio", "ratio_lower", "ratio_upper"), own, strict=True))
        )
    return rows


def _p_value(p: float | None) -> str:
    return "< 1e-300" if p == 0 else number(p, 2) if p is None or p > 1e-4 else f"{p:.1e}".replace("e-0", "e-")


def _errors(fit: Regression) -> str:
    if cluster := fit.settings.get("cluster"):
        return f", from robust standard errors, clustered by {cluster}"
    return ", from robust standard errors" if fit.settings.get("robust") else ""


def _tables(fit: Regression, side: str) -> list[Table]:
    rows, count = _rows(fit), len(fit.coefficients)

    def cells(row: Record, *keys: str) -> list[str]:
        held = row["parameter"] in fit.settings["fixed"]
        return [row["parameter"], *("fixed" if held and key == "stderr" else number(row[key], 4) for key in keys)]

    limits, ratio = ["Lower 95%", "Upper 95%"], plots.RATIOS[fit.model]
    terms = [[*cells(row, "estimate", "stderr", "lower", "upper"), _p_value(row["p_value"])] for row in rows[:count]]
    ratios = [cells(row, "ratio", "ratio_lower", "ratio_upper") for row in rows[: len(fit.ratios)]]
    own = [[row["parameter"], number(row["estimate"]), cells(row, "stderr")[1]] for row in rows[count:]]
    tables = [
        Table(
            f"Coefficients{side}",
            ["Term", "Estimate", "Std. error", *limits, "p"],
            terms,
            footnote=f"The limits and p-values are Wald's{_errors(fit)}.",
        ),
        Table(f"{ratio}s, for one unit more of a term{side}", ["Term", ratio, *limits], ratios),
        Table(f"Parameters where every term is 0{side}", ["Parameter", "Estimate", "Std. error"], own),
    ]
    return [table for table in tables if table.rows]


def _document(result: Either, full: bool) -> Document:
    """The coefficients, their ratios, the family's parameters and the criteria."""
    fits = sides(result)
    where = [", lower bounds", ", upper bounds"] if len(fits) == 2 else [""]
    measures = [["Status", *(f.status for f in fits)], ["-log-likelihood", *(decimals(-f.loglik, 6) for f in fits)]]
    measures += [[NAMES[key], *(decimals(getattr(f, key), 3) for f in fits)] for key in CRITERIA]
    tables = [table for fit, side in zip(fits, where, strict=True) for table in _tables(fit, side)]
    tables.append(Table("Fit", ["Measure", *(SIDES if len(fits) == 2 else ["Value"])], measures))
    return Document(f"{result.family} regression, {MODELS[result.model]}", formula_line(result), tables, result.notes)


def regression_plots(result: Either) -> list[Plot]:
    """Every kind of plot."""
    return [plot for kind, (draw, caption) in _PLOTS.items() for plot in plots_of(result, draw, {kind: caption})]


def _records(result: Either) -> list[Record]:
    def rows(fit: Regression) -> list[Record]:
        return [
            row | {key: getattr(fit, key) for key in ("model", "n", "status", "loglik", *CRITERIA)}
            for row in _rows(fit)
        ]

    return by_side(result, rows)


def _fields(result: Either) -> Record:
    if isinstance(result, IntervalRegression):
        found = {key: getattr(result, key) for key in ("family", "model", "formula", "reading", "n", "status")}
        return found | {"at_lower": _fields(result.at_lower), "at_upper": _fields(result.at_upper)}
    fitted, basis = fitted_of(result), basis_of(result)
    found = public_fields(result) | {key: getattr(result, key) for key in (*CRITERIA, "p_values", "ratios")}
    found |= {"order": [list(result.params), list(result.coefficients)], "optima": list(map(asdict, result.optima))}
    found |= {"terms": asdict(fitted.terms), "position": asdict(fitted.position), "endpoint": basis.call.endpoint}
    found |= spurious_fields(basis.findings)
    return found | {"spikes": [finding._asdict() for finding in basis.findings if isinstance(finding, Spike)]}


def load_regression(saved: Record) -> Either:
    """A regression of either kind."""
    if "at_lower" in saved:
        return IntervalRegression(*(load_regression(saved[end]) for end in ("at_lower", "at_upper")))  # type: ignore[arg-type]
    codings = [Coding(**coding) for coding in saved["terms"]["codings"]]
    for text in (saved["formula"], *saved["settings"]["parameters"].values(), *(c.formula for c in codings)):
        parsed(text, strict=False)  # Refuses code.
    params, terms = (
        {name: numbers(saved[key][name]) for name in names}
        for key, names in zip(("params", "coefficients"), saved["order"], strict=True)
    )
    position = Position(
        **saved["position"] | {"middle": [math.nan if x is None else x for x in saved["position"]["middle"]]}
    )
    findings = [*(Spike(**spike) for spike in saved["spikes"]), *spurious_in(saved)]
    return built(
        Regression, saved, ["loglik"] + ["covariance"] * (saved["covariance"] is not None), params=params,
        coefficients=terms, stderr={name: saved["stderr"][name] for name in (*params, *terms)},
        optima=[built(Optimum, optimum, ("params", "loglik", "objective")) for optimum in saved["optima"]],
        _basis=Basis([saved["family"]], [], [], regression_call(saved, saved["endpoint"]), findings),
        _fitted=Fitted(Terms(**saved["terms"] | {"codings": codings}), position),
    )  # fmt: skip


for _class, _kind in ((Regression, "regression"), (IntervalRegression, "interval_regression")):
    View[Either](
        _class, regression_plots, kind=_kind, document=_document, records=_records, fields=_fields, verdict=verdict,
        load=load_regression, recipe=lambda result, code: code.fit(basis_of(result).call),
    )  # fmt: skip
