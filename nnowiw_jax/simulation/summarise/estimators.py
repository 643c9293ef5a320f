"""How good a study's point estimates are. No fit is dropped silently."""

import math
from collections.abc import Mapping

import numpy as np

from ...diagnosis.findings import Unidentifiable, listed
from ...errors import advised
from ...families import redundancy
from ...numerics.types import Floats, Ints
from ...optimisation.status import CONVERGED, FAILED
from ...results import Record
from ..analyse.arrays import STATUSES, UNRELIABLE, Arrays
from ..analyse.fits import QUANTILES
from ..plan import Plan
from ..ranks import has_infinite, has_runaways
from .averages import mean_and_error, median

_MAD_TO_SD = 1.4826
"""For a normal distribution."""


def _moments(errors: Floats) -> dict[str, float]:
    # Runaway estimates can be so large that their squares overflow.
    unit = float(np.abs(errors[np.isfinite(errors)]).max(initial=0.0)) or 1.0
    bias, bias_se = mean_and_error(errors / unit)
    mse, mse_se = mean_and_error((errors / unit) ** 2)
    return {
        "bias": bias * unit,
        "bias_se": bias_se * unit,
        "mse": mse * unit * unit,
        "mse_se": mse_se * unit * unit,
        "rmse": math.sqrt(mse) * unit,
        "rmse_se": mse_se / (2 * math.sqrt(mse)) * unit if mse else mse_se,
    }


def _dominated(errors: Floats) -> bool:
    """Whether the worst 1% of the fits make up over half of the squared error."""
    size = np.sort(np.abs(errors))
    if len(size) < 20 or size[-1] == 0:
        return False
    squares = (size / size[-1]) ** 2
    return bool(np.isinf(size[-1]) or squares[-math.ceil(len(size) / 100) :].sum() > 0.5 * squares.sum())


def _statuses(fits: Arrays) -> dict[str, int]:
    """The count of each. Only a study with posteriors has the last."""
    names = STATUSES if "doubts" in fits else STATUSES[:UNRELIABLE]
    return dict(zip(names, np.bincount(fits["status"], minlength=len(names)).tolist(), strict=True))


def _row(true: float, estimates: Floats, covered: Ints, fits: Arrays) -> Record:
    held = (fits["status"] != FAILED) & ~np.isnan(estimates)
    x, (coverage, coverage_se) = estimates[held], mean_and_error(covered[covered >= 0].astype(float))
    with np.errstate(all="ignore"):
        moments, regular = _moments(x - true), _moments(estimates[held & (fits["status"] == CONVERGED)] - true)
        return {
            "truth": true,
            "mean": true + moments["bias"],
            **moments,
            "median": median(x),
            "mad": _MAD_TO_SD * median(np.abs(x - median(x))),
            "included": len(x),
            "dominated": _dominated(x - true),
            "converged_bias": regular["bias"],
            "converged_rmse": regular["rmse"],
            "coverage": coverage,
            "coverage_se": coverage_se,
            "intervals": int((covered >= 0).sum()),
            "statuses": _statuses(fits),
        }


def rows(keys: Record, fits: Arrays, parameters: Mapping[str, float], quantities: Mapping[str, float]) -> list[Record]:
    """One for each true value. Figures take in every fit that did not fail, unless their name says otherwise."""
    return [
        {**keys, "parameter": name, **_row(true, fits[estimates][:, i], fits[covered][:, i], fits)}
        for truth, estimates, covered in (
            (parameters, "params", "covered"),
            (quantities, "quantities", "quantities_covered"),
        )
        for i, (name, true) in enumerate(truth.items())
    ]


def cell_row(keys: Record, fits: Arrays) -> Record:
    """How good the fitted distributions are, over every fit that did not fail."""
    included = fits["status"] != FAILED
    statuses = _statuses(fits)
    error, error_se = mean_and_error(fits["cdf_error"][included])
    return {
        **keys,
        "statuses": statuses,
        "shares": {name: count / len(included) for name, count in statuses.items()},
        "included": int(included.sum()),
        "cdf_error": error,
        "cdf_error_se": error_se,
        "quantile_error": {
            str(p): median(np.abs(fits["quantile_error"][included, i])) for i, p in enumerate(QUANTILES)
        },
    }


def _of_ridges(plan: Plan, cells: list[Record]) -> list[str]:
    """The notes on a fitted family that no data can identify."""
    notes = []
    for own in plan.fitted:
        formula, options = own.formula, own.options[0]
        if not any(cell["statuses"]["unidentified"] for cell in cells if cell["fitted"] == formula.name):
            continue
        truths = np.vstack([scenario.truth for scenario in plan.scenarios])[:, : len(formula.domains)]
        fixed = {name: x for name, x in options.fixed.items() if name in formula.domains}
        if found := redundancy.of_formula(formula, fixed, truths if own.true else np.empty((0, len(formula.domains)))):
            notes.append(Unidentifiable(formula.name, found, options.free_count).note)
        if found and own.true:
            names = listed(name for each in found for name in each.names)
            notes.append(
                f"The bias and error of {names} show only where the fits started, and say nothing of the estimators."
            )
    return notes


def _of_excluded_truths(plan: Plan) -> list[str]:
    """A note, if a fixed value or a bound keeps the true family's fits from the truth."""
    names, truths = [], np.vstack([scenario.truth for scenario in plan.scenarios])
    for options in (own.options[0] for own in plan.fitted if own.true):
        for name, true in zip(options.space.parameters, truths.T, strict=True):
            low, high = (
                [options.fixed[name]] * 2 if name in options.fixed else options.bounds.get(name, (-np.inf, np.inf))
            )
            names += [name] if np.any((true < low) | (true > high)) else []
    return (
        [f"The true {listed(names)} is ruled out by fixed or bounds, so the fitted model is a wrong one."]
        if names
        else []
    )


def notes(plan: Plan, rows: list[Record], cells: list[Record]) -> list[str]:
    """What a reader of the table must know."""
    if not cells:
        return []
    counts = {name: sum(cell["statuses"][name] for cell in cells) for name in cells[0]["statuses"]}
    found = [f"{sum(counts.values()):,} fits: {', '.join(f'{n:,} {name}' for name, n in counts.items() if n)}."]
    if dominated := [row["parameter"] for row in rows if has_runaways(row)]:
        worst = "the worst 1% of the fits make" if plan.replications > 100 else "the worst fit alone makes"
        found.append(
            advised(
                f"A few runaway fits dominate the mean and RMSE in {len(dominated)} of {len(rows)} rows, for "
                f"{listed(dict.fromkeys(dominated))}: {worst} up over half of the squared error.",
                "Read the median there, or give bounds.",
            )
        )
    if infinite := [row["parameter"] for row in rows if has_infinite(row)]:
        statement = (
            f"Some estimates of {listed(dict.fromkeys(infinite))} are infinite, and so is the RMSE in {len(infinite)} "
            f"of {len(rows)} rows."
        )
        found.append(advised(statement, "Read the median there."))
    if counts["failed"]:
        why = "As a rule its sample has too few failures. A single fit of that sample, from nw.draw, says why."
        found.append(advised("A failed fit has no estimate, and so is in no figure but the counts.", why))
    for name in (own.formula.name for own in plan.fitted if len(plan.fitted) > 1):
        own = [cell["statuses"] for cell in cells if cell["fitted"] == name]
        if failed := sum(statuses["failed"] for statuses in own):
            total = len(own) * plan.replications
            found.append(f"{failed:,} of the {total:,} fits of {name} failed. It is not selected for those samples.")
    lacking = [(row["parameter"], plan.replications - row["statuses"]["failed"] - row["included"]) for row in rows]
    if count := sum(n for _, n in lacking):
        names = listed(dict.fromkeys(name for name, n in lacking if n))
        found.append(f"{count:,} estimates of {names} are undefined, or could not be computed, and are in no figure.")
    return found + _of_ridges(plan, cells) + _of_excluded_truths(plan)
