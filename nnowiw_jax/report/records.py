"""Each result as one flat table of full-precision numbers, for CSV and pandas."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ..data.interval import Interval
from ..estimation.comparison import Comparison
from ..estimation.description import Description
from ..estimation.fit_result import CRITERIA, Fit
from ..estimation.inference import Band, FitTest, Influence, LikelihoodRatio, Limits
from ..estimation.interval_fit import EnvelopeFit, IntervalFit
from ..estimation.joint import JointFit
from ..estimation.many import Fits
from ..families.listing import Listing
from ..properties.overview import Properties
from ..properties.series import Series
from ..results import Bundle
from ..simulation.study import Study

Rows = list[dict[str, Any]]


@functools.singledispatch
def records(result: Any) -> Rows:
    """The rows of a result."""
    raise TypeError(f"{type(result).__name__} has no rows")


def _split(row: dict[str, Any]) -> Rows:
    """The row, or if it holds Intervals, one for each endpoint."""
    if not any(isinstance(value, Interval) for value in row.values()):
        return [row]
    return [
        {"endpoint": end} | {key: getattr(v, f"at_{end}") if isinstance(v, Interval) else v for key, v in row.items()}
        for end in ("lower", "upper")
    ]


def _by_side(result: Any, rows: Any) -> Rows:
    ends = [{"endpoint": "lower"}, {"endpoint": "upper"}] if len(result._sides) == 2 else [{}]
    return [
        {"family": result.family} | end | row
        for side, end in zip(result._sides, ends, strict=True)
        for row in rows(side)
    ]


def _measures(fit: Fit | JointFit) -> dict[str, Any]:
    found = {key: getattr(fit, key) for key in ("n", "status", "loglik", *CRITERIA)}
    return found | (
        {"method": fit.method, "reading": fit.reading, "objective": fit.objective, **fit.gof}
        if isinstance(fit, Fit)
        else {}
    )


def _estimates(fit: Fit | JointFit) -> Rows:
    return [
        {"parameter": name, "estimate": value, "stderr": fit.stderr[name]} | _measures(fit)
        for name, value in fit.params.items()
    ]


def _columns(**columns: Any) -> Rows:
    return [
        dict(zip(columns, row, strict=True))
        for row in zip(*(np.ravel(x).tolist() for x in columns.values()), strict=True)
    ]


records.register(JointFit, _estimates)


@records.register
def _(result: Fit | IntervalFit) -> Rows:
    return _by_side(result, _estimates)


@records.register
def _(result: EnvelopeFit) -> Rows:
    ranges = result.params | {f"quantile {p:g}": value for p, value in result.quantiles.items()}
    return [
        {"family": result.family, "quantity": name, "lower": x.lower, "upper": x.upper} for name, x in ranges.items()
    ]


@records.register
def _(result: Comparison) -> Rows:
    differences, weights = result.differences, result.weights
    return [
        {"rank": rank} | row | behind | {f"estimate_{name}": value for name, value in side.params.items()}
        for rank, fit in enumerate(result.fits, 1)
        for side, row, behind in zip(
            fit._sides,
            _by_side(fit, lambda side: [{"parameters": side.free_parameters} | _measures(side)]),
            _split({"difference": differences[fit.family], "weight": weights[fit.family]}),
            strict=True,
        )
    ]


@records.register
def _(result: Fits) -> Rows:
    return _columns(
        **{f"index_{axis}": index for axis, index in enumerate(np.indices(result.status.shape))},
        **{key: getattr(result, key) for key in ("status", "loglik", "objective", "steps")},
        **{f"estimate_{name}": x for name, x in result.params.items()},
        **{f"stderr_{name}": x for name, x in result.stderr.items()},
    )


@records.register
def _(result: Study) -> Rows:
    keys = ("scenario", "endpoint", "size", "method")
    cells = {tuple(cell[key] for key in keys): cell for cell in result.cells}
    return [
        {key: value for key, value in row.items() if key != "statuses"}
        | row["statuses"]
        | {key: cell[key] for key in ("cdf_error", "cdf_error_se")}
        | {f"quantile_error_{p}": error for p, error in cell["quantile_error"].items()}
        for row in result.rows
        for cell in [cells[tuple(row[key] for key in keys)]]
    ]


@records.register
def _(result: Description) -> Rows:
    return _split({"data": result.data["name"], **result})


@records.register
def _(result: Properties) -> Rows:
    groups: dict[str, Any] = {"quantile": result.quantiles, "moment": result.moments, "entropy": result.entropies}
    return [
        row
        for group, values in groups.items()
        for key, x in values.items()
        for row in _split({"table": group, "name": key, "value": x})
    ]


@records.register
def _(result: Series) -> Rows:
    ends = _split({"weight": result.weights, "power": result.powers})
    return [end | row for end in ends for row in _columns(weight=end["weight"], power=end["power"])]


@records.register
def _(result: Limits) -> Rows:
    def rows(own: Limits) -> Rows:
        keys = ("parameter", "estimate", "lower", "upper", "lower_open", "upper_open", "level", "method")
        return [
            dict(zip(keys, (n, own.estimates[n], *own[n], *own.open[n], own.level, own.method), strict=True))
            for n in own
        ]

    return _by_side(result, rows)


@records.register
def _(result: Band) -> Rows:
    about = {"function": result.function, "level": result.level, "method": result.method}
    return _by_side(
        result,
        lambda own: [
            about | row for row in _columns(at=own.at, estimate=own.estimate, lower=own.lower, upper=own.upper)
        ],
    )


@records.register
def _(result: FitTest) -> Rows:
    return _by_side(
        result,
        lambda own: [
            {"statistic": key, "value": own.statistics[key], "p_value": p, "failed": own.failed}
            for key, p in own.items()
        ],
    )


@records.register
def _(result: LikelihoodRatio) -> Rows:
    return _by_side(
        result, lambda own: [{key: getattr(own, key) for key in ("null", "statistic", "df", "p_value", "p_bootstrap")}]
    )


@records.register
def _(result: Influence) -> Rows:
    def rows(own: Influence) -> Rows:
        columns = {
            f"{kind}_{name}": x
            for kind in ("sensitivity", "deletion")
            for name, x in (getattr(own, kind) or {}).items()
        }
        return _columns(
            left=own.left, right=own.right, **columns, **({} if own.distance is None else {"distance": own.distance})
        )

    return _by_side(result, rows)


@records.register
def _(result: Listing) -> Rows:
    return [
        {key: row[key] for key in ("name", "kind", "definition")} | {"parameters": " ".join(row["parameters"])}
        for row in result.rows
    ]


@records.register
def _(result: Bundle) -> Rows:
    return [{"table": name} | row for name, part in result.parts.items() for row in records(part)]
