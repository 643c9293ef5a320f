"""A fit: to exact or censored data, to the bounds of intervals, or over their envelope."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ...data.interval import Interval, Numbers, sides
from ...diagnosis import goodness
from ...diagnosis.findings import Spike, Spurious
from ...errors import AccuracyWarning, unknown_name
from ...fitting.envelope import EnvelopeFit, loglik_range
from ...fitting.estimated import CRITERIA, Basis, basis_of, solution_of
from ...fitting.fit_joint import JointFit
from ...fitting.fit_result import Fit, call_for
from ...fitting.interval_fit import IntervalFit
from ...fitting.ranking_notes import NAMES, Ranked, ends_at_data
from ...fitting.regression.result import Regression
from ...inference.profile.curve import profile_curve
from ...models.estimators import ESTIMATORS
from ...optimisation.solution import Finding, Optimum
from ...results import Record
from ..document import SIDES, Document, Table, decimals, number
from ..plots import incidence, style
from ..plots.fits import against_data, is_censored
from ..view import Plot, View, built, by_side, numbers, panel_of, plots_of, public_fields

GOF_HEADS = {"ks": "KS", "ks_p": "KS p", "cvm": "CvM", "ad": "AD", "cvm_star": "W*", "ad_star": "A*"}
_STATUS_WORDS = {
    "converged": "The fit of {} converged to an interior optimum.",
    "unidentified": "The fit of {} reached an optimum, but the data do not identify all its parameters.",
    "boundary": "The best fit of {} lies at a boundary, so its parameters are no guide.",
    "max_steps": "The fit of {} stopped short of an optimum, and should not be relied on.",
    "failed": "The fit of {} failed.",
    "given": "This judges {} at given parameters.",
}
_CUTOFF_95 = 1.920729410347062


def data_line(result: Fit | IntervalFit) -> str:
    """What was fitted, and how it was read."""
    data = result.settings["data"]
    if isinstance(result, IntervalFit):
        return f"{data['name']}: {result.n:,g} intervals, {result.reading} reading" + (
            " (one fit for each bound)" if result.reading == "endpoints" else ""
        )
    reading = f", {result.reading} reading" if result.reading != "exact" else ""
    return f"{data['name']}: {data['summary']}{reading}"


def estimate_cells(fit: Fit | JointFit, name: str) -> list[str]:
    """A parameter's estimate and its standard error."""
    return [number(fit.params[name]), "fixed" if name in fit.settings["fixed"] else number(fit.stderr[name], 4)]


def _estimates(fits: list[Fit]) -> Table:
    header = [cell for side in (SIDES if len(fits) == 2 else ["Estimate"]) for cell in (side, "Std. error")]
    rows = [[name, *(cell for fit in fits for cell in estimate_cells(fit, name))] for name in fits[0].params]
    return Table("Parameters", ["Parameter", *header], rows)


def _ranges(result: EnvelopeFit) -> list[Table]:
    def table(caption: str, label: str, ranges: dict[Any, Any], own: Callable[..., Any]) -> Table:
        rows = [
            [str(key), *(number(v, 5) for v in (x.lower, x.upper, *(own(f, key) for f in sides(result))))]
            for key, x in ranges.items()
        ]
        return Table(caption, [label, "Least", "Greatest", *SIDES], rows)

    estimates = table("Range of each estimate", "Parameter", result.params, lambda fit, name: fit.params[name])
    quantile = "Range of each fitted quantile", "Probability", result.quantiles
    found = [estimates, table(*quantile, lambda fit, p: fit.distribution.quantile(p))]
    rows = [
        [name, *(decimals(float(v), 3) for v in (x.lower, x.upper, *sides(x)))]
        for name, x in _measure_ranges(result).items()
    ]
    return [*found, Table("Range of the criteria", ["Measure", "Least", "Greatest", *SIDES], rows)] if rows else found


def _measure_ranges(result: EnvelopeFit) -> dict[str, Interval]:
    if loglik_range(result) is None:
        return {}
    return {"-log-likelihood": -result.loglik} | {NAMES[key]: getattr(result, key) for key in CRITERIA}


def _quality(fits: list[Fit]) -> Table:
    def row(label: str, show: Callable[[Fit], str]) -> list[str]:
        return [label, *map(show, fits)]

    rows = [row("Status", lambda f: f.status), row("-log-likelihood", lambda f: decimals(-f.loglik, 6))]
    if fits[0].method != "mle":
        rows.append(row(f"Objective ({fits[0].method})", lambda f: number(f.objective)))
    rows += [[NAMES[key], *(decimals(getattr(f, key), 3) for f in fits)] for key in CRITERIA]
    rows += [
        [NAMES[key], *(decimals(f.gof[key], 4) for f in fits)] for key in goodness.KEYS if fits[0].gof[key] is not None
    ]
    return Table("Fit", ["Measure", *(SIDES if len(fits) == 2 else ["Value"])], rows)


def _optima(fit: Fit, side: str) -> Table:
    shown = fit.optima[:4]
    rows = [
        [o.status, decimals(-o.loglik, 3), *(number(v, 4) for v in o.params.values()), str(o.starts)] for o in shown
    ]
    more = f"The first {len(shown)} of {len(fit.optima)}." if len(fit.optima) > len(shown) else ""
    return Table(f"Local optima{side}", ["Status", "-log-lik.", *fit.params, "Starts"], rows, footnote=more)


def _incidence_at(fit: Fit) -> tuple[list[float], dict[str, Numbers]]:
    """Three round times across the fitted distribution, and the cumulative incidence at those and in the end."""
    d = fit.distribution
    times = [float(f"{x:.2g}") for x in np.asarray(d.quantile(np.array([0.1, 0.5, 0.9]) * np.asarray(d.cdf(np.inf))))]
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # Four digits are shown, or NaN.
        return times, fit.incidence([*times, np.inf])


def _incidence(fit: Fit, side: str) -> Table:
    times, found = _incidence_at(fit)
    rows = [[cause, str(i), *(decimals(p, 4) for p in np.asarray(x))] for i, (cause, x) in enumerate(found.items(), 1)]
    header = ["Cause", "Component", *(f"By {time:g}" for time in times), "In the end"]
    said = "The chance of failing from each cause while all act. Beyond the data it rests on the model alone."
    return Table(f"Cumulative incidence{side}", header, rows, 2, said)


def _document(result: Fit | IntervalFit, full: bool) -> Document:
    """Estimates and criteria, and the local optima where another is interior or higher."""
    fits = sides(result)
    tables = [*(_ranges(result) if isinstance(result, EnvelopeFit) else [_estimates(fits)]), _quality(fits)]
    for fit, side in zip(fits, [", lower bounds", ", upper bounds"] if len(fits) == 2 else [""], strict=True):
        if fit.causes and fit.status != "failed":
            tables.append(_incidence(fit, side))
        if any(optimum.status == "converged" or optimum.loglik > fit.loglik + 0.01 for optimum in fit.optima[1:]):
            tables.append(_optima(fit, side))
    how = (
        "at given parameters"
        if result.status == "given"
        else f"by {ESTIMATORS[result.method].title} ({result.settings['solver']})"
    )
    return Document(f"{result.family} {how}", data_line(result), tables, result.notes)


def _profile(result: Fit | IntervalFit, ax: style.Axes, parameter: str | None = None) -> style.Axes:
    """How far the log-likelihood falls when one parameter is held and the others are refitted."""
    free = [name for name in result.params if name not in result.settings["fixed"]]
    parameter = parameter or free[0]
    if parameter not in free:
        raise unknown_name("free parameter", parameter, free)
    for index, name, fit in style.each_side(result):
        values, drop = profile_curve(solution_of(fit, "A profile"), list(fit.params).index(parameter), 2.5 * _CUTOFF_95)
        ax.plot(
            values,
            -drop,
            label=style.literal(f"{name}estimate {fit.params[parameter]:.4g}".capitalize()),
            **style.line(index),
        )
    if values.min() > 0 and values.max() > 30 * values.min():
        ax.set_xscale("log")
    ax.axhline(-_CUTOFF_95, color=style.GREY, linewidth=0.8, label="95% cutoff")
    ax.set_ylim(-2.6 * _CUTOFF_95, 0.3)
    return style.finish(ax, parameter, "Profile log-likelihood, from its maximum")


def _plots(result: Fit | IntervalFit) -> list[Plot]:
    caption = "Cumulative incidence of each cause, over the data's own estimate in thin steps where there is one"
    by_cause = (
        plots_of(result, incidence.draw, {"incidence": caption}) if result.causes and result.status != "failed" else []
    )
    if basis_of(result).sample is None and result.status != "failed":
        return by_cause + panel_of(result.distribution)
    return by_cause + against_data(result) + plots_of(result, _profile, {"profile": "Profile likelihood"})


def _panel(result: Fit | IntervalFit) -> list[Plot]:
    plots = {plot.name: plot for plot in _plots(result)}
    wanted = (
        ("probability", "sf", "hazard", "qq", "pp") if is_censored(result) else ("pdf", "cdf", "qq", "pp", "hazard")
    )
    first = ("incidence",) if "incidence" in plots else ()
    return [plots[kind] for kind in ((*first, *wanted) if "pp" in plots else plots)]


def verdict(fit: Ranked) -> str:
    """The status in a sentence."""
    if ends_at_data(fit):
        return f"The fitted support of {fit.family} ends at the data, so the estimates have no standard errors."
    return _STATUS_WORDS[fit.status].format(fit.family)


def measures(fit: Fit | JointFit | Regression) -> Record:
    """The columns that judge a whole fit."""
    found = {key: getattr(fit, key) for key in ("n", "status", "loglik", *CRITERIA)}
    if isinstance(fit, Fit):
        found |= {"method": fit.method, "reading": fit.reading, "objective": fit.objective, **fit.gof}
    return found


def estimate_records(fit: Fit | JointFit) -> list[Record]:
    """A row for each parameter."""
    return [
        {"parameter": name, "estimate": x, "stderr": fit.stderr[name]} | measures(fit) for name, x in fit.params.items()
    ]


def _records(result: Fit | IntervalFit) -> list[Record]:
    if not isinstance(result, EnvelopeFit):
        return by_side(result, estimate_records)
    ranges = result.params | {f"quantile {p:g}": value for p, value in result.quantiles.items()}
    ranges |= {key: getattr(result, key) for key in ("loglik", *CRITERIA) if loglik_range(result) is not None}
    return [
        {"family": result.family, "quantity": name, "lower": x.lower, "upper": x.upper} for name, x in ranges.items()
    ]


def _fields(fit: Fit | IntervalFit) -> Record:
    found = {name: getattr(fit, name) for name in ("family", "method", "reading", "n", "status")}
    if isinstance(fit, Fit):
        basis = basis_of(fit)
        found = public_fields(fit) | {name: getattr(fit, name) for name in (*CRITERIA, "gof")}
        found |= {"parameters": list(fit.params), "optima": list(map(asdict, fit.optima))}
        found["scaled"] = {"params": basis.values, "log_unit": basis.log_units[0]}
        if spikes := [finding for finding in basis.findings if isinstance(finding, Spike)]:
            found["spike"] = spikes[0]._asdict()
        found |= spurious_fields(basis.findings)
        if fit.causes and fit.status != "failed":
            times, shares = _incidence_at(fit)
            found["incidence"] = [{"cause": x, "times": [*times, np.inf], "incidence": p} for x, p in shares.items()]
        return found | ({"endpoint": basis.call.endpoint} if basis.call.endpoint else {})
    found |= {"at_lower": _fields(fit.at_lower), "at_upper": _fields(fit.at_upper)}
    if isinstance(fit, EnvelopeFit):
        for key in ("params", "quantiles"):
            found[key] = {name: {"lower": x.lower, "upper": x.upper} for name, x in getattr(fit, key).items()}
        for key in ("loglik", *CRITERIA) if loglik_range(fit) is not None else ():
            found[key] = {"lower": getattr(fit, key).lower, "upper": getattr(fit, key).upper}
        found["notes"] = fit._notes  # noqa: SLF001  (its own notes, without those of its two fits)
    return found


def spurious_fields(findings: Sequence[Finding]) -> Record:
    """What keeps a fit at a spurious maximum from having a rank once it is loaded."""
    taken = [finding for finding in findings if isinstance(finding, Spurious) and finding.taken]
    return {"spurious": taken[0]._asdict()} if taken else {}


def spurious_in(saved: Record) -> list[Finding]:
    """The reverse."""
    return [Spurious(**saved["spurious"])] if "spurious" in saved else []


def in_order(saved: Record, names: list[str]) -> Record:
    """With the values by parameter as numbers in the covariance's order, even if some tool has sorted the keys."""
    found = saved | {
        key: {name: saved[key][name] for name in names} for key in saved.keys() & {"params", "stderr", "two_stage"}
    }
    return found | {key: numbers(found[key]) for key in found.keys() & {"params", "two_stage", "loglik", "objective"}}


def _load_one(saved: Record) -> Fit:
    saved, scaled = in_order(saved, saved["parameters"]), saved["scaled"]
    call, findings = call_for(saved, saved.get("endpoint")), spurious_in(saved)
    findings += [Spike(**saved["spike"])] if "spike" in saved else []
    return built(
        Fit,
        saved,
        ["covariance"] * (saved["covariance"] is not None),
        optima=[built(Optimum, in_order(optimum, saved["parameters"])) for optimum in saved["optima"]],
        _basis=Basis([saved["family"]], numbers(scaled["params"]).tolist(), [scaled["log_unit"]], call, findings),
        _gof=saved["gof"].copy,
    )


def load_fit(saved: Record) -> Fit | IntervalFit:
    """A fit of any of the three kinds."""
    if "at_lower" not in saved:
        return _load_one(saved)
    low, high = (_load_one(saved[end] | {"endpoint": end}) for end in ("at_lower", "at_upper"))
    if "quantiles" not in saved:
        return IntervalFit(low, high)
    params, quantiles = ({key: span_in(ends) for key, ends in saved[name].items()} for name in ("params", "quantiles"))
    loglik = span_in(saved["loglik"]) if "loglik" in saved else None
    return EnvelopeFit(low, high, params, {float(p): x for p, x in quantiles.items()}, saved["notes"], loglik)


def span_in(saved: Record) -> Interval:
    """A saved range."""
    return Interval.paired(numbers(saved["lower"]), numbers(saved["upper"]))


for _class, _kind in ((Fit, "fit"), (IntervalFit, "interval_fit"), (EnvelopeFit, "envelope_fit")):
    View[Fit | IntervalFit](
        _class, _plots, _panel, kind=_kind, document=_document, records=_records, fields=_fields, load=load_fit,
        recipe=lambda fit, code: code.fit(basis_of(fit).call), verdict=verdict,
    )  # fmt: skip
