"""Plots of a regression."""

from __future__ import annotations

import numpy as np

from ...data.covariates import columns
from ...data.covariates.coding import Covariates
from ...data.interval import sides
from ...data.sample import Sample, subset
from ...errors import InputError, choice
from ...fitting.estimated import solution_of
from ...fitting.regression.residuals import cumhazards
from ...fitting.regression.result import Regressed, Regression, at_matrix, fitted_of
from ...numerics.types import Bools, Floats
from . import samples, style
from .fits import sample_of

RATIOS = {"aft": "Time ratio", "ph": "Hazard ratio", "po": "Odds ratio"}
_MOST_GROUPS, _MOST_CURVES, _MOST_TERMS = 7, 200, 25


def _one(result: Regressed, side: str, ax: style.Axes) -> Regression:
    if result.status == "failed":
        raise InputError("This regression failed, so there is nothing to plot.")
    if len(sides(result)) == 2:
        ax.set_title(f"{side.capitalize()} bounds", fontsize=10)
    return sides(result)[-1 if choice("side", side, ("lower", "upper")) == "upper" else 0]


def _data(fit: Regression) -> tuple[Sample, Covariates]:
    if (covariates := fitted_of(fit).covariates) is None:
        raise InputError("This plot needs the data, which a saved result does not hold. Plot the 'coefficients'.")
    return sample_of(fit), covariates


def _column(data: Covariates, name: str) -> str:
    if name not in data:
        raise InputError(f"The formulas use no column {name!r}. Choose from: {', '.join(data)}.")
    return name


def _groups(data: Covariates, by: str | None, rows: int) -> dict[str, Bools]:
    """The rows at each value of a column; or if it has many, in each of its thirds."""
    if not data:
        return {"All": np.ones(rows, bool)}
    few = [name for name, x in data.items() if len(np.unique(x.codes if columns.is_factor(x) else x)) <= _MOST_GROUPS]
    values = data[by := _column(data, by or [*few, *data][0])]
    if by in few or columns.is_factor(values):
        factor = columns.as_factor(values)
        commonest = np.sort(np.argsort(-np.bincount(factor.codes), kind="stable")[:_MOST_GROUPS])
        return {f"{by} = {factor.categories[i]}": factor.codes == i for i in commonest}
    third = np.searchsorted(np.unique(np.quantile(values, [1 / 3, 2 / 3])), values)
    return {
        f"{by} {values[own].min():.4g} to {values[own].max():.4g}": own
        for own in (third == i for i in np.unique(third))
    }


def survival(result: Regressed, ax: style.Axes, by: str | None = None, side: str = "lower") -> style.Axes:
    """For each group, the mean of its rows' fitted survival functions, over the Kaplan–Meier estimate."""
    sample, data = _data(fit := _one(result, side, ax))
    seen = np.concatenate([x[np.isfinite(x)] for x in (sample.left, sample.right)])
    x = np.linspace(0, 1.02 * seen.max(), 200)
    for index, (label, rows) in enumerate(_groups(data, by, len(sample)).items()):
        own, some = subset(sample, rows), np.flatnonzero(rows)
        some = some if len(some) <= _MOST_CURVES else np.random.default_rng(0).choice(some, _MOST_CURVES, False)
        curves = np.asarray(fit.predict({name: values[some] for name, values in data.items()}).sf(x[:, None]))
        mean = np.average(np.broadcast_to(curves, (len(x), len(some))), 1, sample.weights[some])
        ax.plot(x, mean, label=style.literal(label), **style.line(index))
        if not sample.truncation:
            found = samples.steps_of(own)
            at = samples.thinned(len(found.cdf))
            times, cdf = (
                np.append(0.0, np.ravel([a[at], b[at]], "F"))
                for a, b in ((found.low, found.high), (found.before, found.cdf))
            )
            ax.plot(times, 1 - cdf, color=style.line(index)["color"], linewidth=0.8, alpha=0.7)
    lowest = min(np.nanmin(line.get_ydata()) for line in ax.lines)
    ax.set(xlim=(0, x[-1]), ylim=(0, 1.03) if lowest < 0.5 else (1 - 1.1 * (1 - lowest), 1 + 0.03 * (1 - lowest)))
    return style.finish(ax, samples.x_label(sample), "Survival", 2)


def coefficients(result: Regressed, ax: style.Axes) -> style.Axes:
    """Each coefficient with its 95% Wald limits. A term that is not 0 or 1 is shown for a step of its own size."""
    first = sides(result)[0]
    if not first.coefficients or result.status == "failed":
        raise InputError("This regression has no coefficients to plot.")
    names, steps = list(first.coefficients)[:_MOST_TERMS], np.array(fitted_of(first).position.steps[:_MOST_TERMS])
    for index, name, fit in style.each_side(result):
        values, errors = (np.array([x[term] or 0.0 for term in names]) * steps for x in (fit.coefficients, fit.stderr))
        label = (f"{name}estimate" if name else "Estimate") + " and 95% Wald limits" * bool(errors.any())
        ax.errorbar(
            values,
            np.arange(len(names)) + 0.2 * index,
            xerr=1.96 * errors,
            capsize=3,
            label=label,
            **style.points(index),
        )
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    labels = [name if step == 1 else f"{name}, per {step:g}" for name, step in zip(names, steps, strict=True)]
    ax.set_yticks(range(len(names)), list(map(style.literal, labels)), fontsize=8.5)
    ax.set_ylim(len(names) - 0.4, -0.6)
    more = f" (the first {len(names)})" * (len(names) < len(first.coefficients))
    return style.finish(
        ax,
        f"Coefficient: log {RATIOS[first.model].lower()}" if len(first.ratios) >= len(names) else "Coefficient",
        f"Term{more}",
    )


def cox_snell(result: Regressed, ax: style.Axes, side: str = "lower") -> style.Axes:
    """The cumulative hazard of the Cox–Snell residuals, which under the model is the diagonal."""
    sample, _ = _data(fit := _one(result, side, ax))
    low, high = np.maximum(cumhazards(solution_of(fit, "Residuals")), 1e-300)
    found = samples.steps_of(Sample.censored(np.minimum(low, 1e300), high, sample.weights))
    rises = np.flatnonzero((found.cdf > found.before + 1e-12) & np.isfinite(found.high))
    rows = rises[samples.thinned(len(rises))]
    ax.plot(found.high[rows], -np.log1p(-(found.before + found.cdf)[rows] / 2), **style.points(0))
    ax.axline((0, 0), slope=1, color=style.GREY, linewidth=0.8, zorder=0)
    return style.finish(ax, "Cox–Snell residual", "Its cumulative hazard")


def _scatter(ax: style.Axes, x: Floats, y: Floats, exact: Bools) -> None:
    shown = np.isin(np.arange(len(x)), samples.thinned(len(x)))
    for index, (label, rows) in enumerate({"Failure": exact & shown, "Censored": ~exact & shown}.items()):
        if rows.any():
            look = style.points(3 * index)
            look.update(markersize=4, color=style.GREY if index else "black")
            ax.plot(x[rows], y[rows], label=label, **look)


def quantile_residuals(result: Regressed, ax: style.Axes, side: str = "lower") -> style.Axes:
    """The quantile residuals against each row's fitted median, or a lower quantile if some have none."""
    sample, data = _data(fit := _one(result, side, ax))
    d, residuals = fit.predict(data), np.asarray(fit.residuals("quantile"))
    level = 0.5 if np.all(np.asarray(d.cdf(np.inf)) > 0.5) else float(f"{np.asarray(d.cdf(np.inf)).min() / 2:.1g}")
    _scatter(ax, np.broadcast_to(np.asarray(d.quantile(level)), len(sample)), residuals, sample.left == sample.right)
    for height, dashes in ((-1.96, ":"), (0, "-"), (1.96, ":")):
        ax.axhline(height, color=style.GREY, linewidth=0.8, linestyle=dashes, zorder=0)
    ax.set_xscale("log")
    style.plain_log_ticks(ax)
    return style.finish(ax, "Fitted median" if level == 0.5 else f"Fitted {level:g} quantile", "Quantile residual", 2)


def stress(result: Regressed, ax: style.Axes, by: str | None = None, side: str = "lower") -> style.Axes:
    """Lifetimes against one covariate, with three fitted quantiles at the others' usual values."""
    sample, data = _data(fit := _one(result, side, ax))
    terms = fitted_of(fit).terms
    if not (numeric := [name for name in terms.ranges if name not in terms.levels]) or (
        by and _column(data, by) not in numeric
    ):
        raise InputError("Life against stress needs a covariate that is a number.")
    by = by or next((name for name in numeric if len(np.unique(data[name])) > 2), numeric[0])
    factors = {name: columns.as_factor(data[name]) for name in terms.levels}
    usual = {name: f.categories[np.bincount(f.codes).argmax()] for name, f in factors.items()}
    usual |= {name: np.quantile(data[name], 0.5, method="lower") for name in numeric if name != by}
    x = np.linspace(min(terms.ranges[by]), max(terms.ranges[by]), 80)
    d = at_matrix(fit, terms.matrix(usual | {by: x}, "rows")[0])
    _scatter(ax, data[by], np.where(np.isinf(sample.right), sample.left, sample.right), sample.left == sample.right)
    for index, (label, p) in enumerate({"Median": 0.5, "B10 life": 0.1, "B90 life": 0.9}.items()):
        ax.plot(x, np.asarray(d.quantile(p)), label=label, **style.line(index))
    ax.set_yscale("log")
    held = ", ".join(
        f"{name} = {value:.4g}" if name in numeric else f"{name} = {value}" for name, value in usual.items()
    )
    return style.finish(ax, f"{by} (lines at {held})" if 0 < len(usual) < 5 else by, samples.x_label(sample), 3)
