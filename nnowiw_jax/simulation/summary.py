"""A study's statistics, each with its Monte Carlo standard error. No fit is dropped silently."""

import math

import numpy as np

from ..diagnosis.findings import Unidentifiable, listed
from ..errors import advised
from ..families import redundancy
from ..numerics.types import Floats
from ..optimisation.status import CONVERGED, FAILED, STATUSES
from ..results import Record
from .estimates import Cell
from .plan import Plan
from .replicate import QUANTILES, Arrays


def _mean_and_error(x: Floats) -> tuple[float, float]:
    if not len(x):
        return math.nan, math.nan
    return float(x.mean()), float(x.std(ddof=1) / math.sqrt(len(x))) if len(x) > 1 else math.nan


def _moments(errors: Floats) -> dict[str, float]:
    # Runaway estimates can be so large that their squares overflow.
    unit = float(np.abs(errors[np.isfinite(errors)]).max(initial=0.0)) or 1.0
    bias, bias_se = _mean_and_error(errors / unit)
    mse, mse_se = _mean_and_error((errors / unit) ** 2)
    return {
        "bias": bias * unit,
        "bias_se": bias_se * unit,
        "mse": mse * unit * unit,
        "mse_se": mse_se * unit * unit,
        "rmse": math.sqrt(mse) * unit,
        "rmse_se": mse_se / (2 * math.sqrt(mse)) * unit if mse else mse_se,
    }


def _median(x: Floats) -> float:
    return float(np.median(x)) if len(x) else math.nan


def _dominated(errors: Floats) -> bool:
    """Whether the worst 1% of the fits make up over half of the squared error."""
    size = np.sort(np.abs(errors))
    if len(size) < 20 or size[-1] == 0:
        return False
    squares = (size / size[-1]) ** 2
    return bool(np.isinf(size[-1]) or squares[-math.ceil(len(size) / 100) :].sum() > 0.5 * squares.sum())


def _statuses(fits: Arrays) -> dict[str, int]:
    return dict(zip(STATUSES, np.bincount(fits["status"], minlength=len(STATUSES)).tolist(), strict=True))


def parameter_rows(cell: Cell, fits: Arrays, truth: dict[str, float]) -> list[Record]:
    """One row for each parameter. Figures take in every fit that did not fail, unless their name says otherwise."""
    status, rows = fits["status"], []
    for (name, true), estimates, covered in zip(truth.items(), fits["params"].T, fits["covered"].T, strict=True):
        x = estimates[status != FAILED]
        coverage, coverage_se = _mean_and_error(covered[covered >= 0].astype(float))
        with np.errstate(all="ignore"):
            moments, regular = _moments(x - true), _moments(estimates[status == CONVERGED] - true)
            rows.append({
                **cell._asdict(),
                "parameter": name,
                "truth": true,
                "mean": true + moments["bias"],
                **moments,
                "median": _median(x),
                "mad": 1.4826 * _median(np.abs(x - _median(x))),
                "included": len(x),
                "dominated": _dominated(x - true),
                "converged_bias": regular["bias"],
                "converged_rmse": regular["rmse"],
                "coverage": coverage,
                "coverage_se": coverage_se,
                "intervals": int((covered >= 0).sum()),
                "statuses": _statuses(fits),
            })  # fmt: skip
    return rows


def cell_row(cell: Cell, fits: Arrays) -> Record:
    """How good the fitted distributions are, over every fit that did not fail."""
    included = fits["status"] != FAILED
    statuses = _statuses(fits)
    error, error_se = _mean_and_error(fits["cdf_error"][included])
    return {
        **cell._asdict(),
        "statuses": statuses,
        "shares": {name: count / len(included) for name, count in statuses.items()},
        "included": int(included.sum()),
        "cdf_error": error,
        "cdf_error_se": error_se,
        "quantile_error": {
            str(p): _median(np.abs(fits["quantile_error"][included, i])) for i, p in enumerate(QUANTILES)
        },
    }


def of_ridges(plan: Plan) -> list[str]:
    """The notes of a study whose family no data can identify."""
    options, truths = plan.options[0], np.vstack([scenario.truth for scenario in plan.scenarios])
    if not (found := redundancy.of_formula(plan.formula, options.fixed, truths)):
        return []
    names = listed(name for own in found for name in own.names)
    return [
        Unidentifiable(plan.formula.name, found, options.free_count).note,
        f"The bias and error of {names} show only where the fits started, and say nothing of the estimators.",
    ]


def notes(rows: list[Record], cells: list[Record]) -> list[str]:
    """What a reader of the table must know."""
    counts = {name: sum(cell["statuses"][name] for cell in cells) for name in STATUSES}
    found = [f"{sum(counts.values()):,} fits: {', '.join(f'{n:,} {name}' for name, n in counts.items() if n)}."]
    if dominated := [row["parameter"] for row in rows if row["dominated"]]:
        found.append(
            advised(
                f"A few runaway fits dominate the mean and RMSE in {len(dominated)} of {len(rows)} rows (parameters "
                f"{', '.join(dict.fromkeys(dominated))}): the worst 1% of the fits make up over half of the "
                "squared error.",
                "Read the median there, or give bounds.",
            )
        )
    if counts["failed"]:
        found.append("A failed fit has no estimate, and so is in no figure but the counts.")
    return found
