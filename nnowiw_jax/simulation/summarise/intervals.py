"""The coverage and the length of a study's intervals. Those that are open or missing are counted."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...errors import advised
from ...inference.limits.request import BOOTSTRAPS
from ...optimisation.status import MAX_STEPS
from ...results import Record
from ..analyse.arrays import ABOVE, BELOW, COVERS, MISSING, Arrays
from ..plan import Plan
from .averages import median, median_error, with_errors


def rows(keys: Record, fits: Arrays, truth: Mapping[str, float], intervals: Sequence[str]) -> list[Record]:
    """One for each of the numbers whose `truth` is given, and each interval."""
    found = []
    for i, (name, true) in enumerate(truth.items()):
        for interval in intervals:
            held = fits[f"{interval}.place"][:, i] != MISSING
            place, (lower, upper) = fits[f"{interval}.place"][held, i], fits[f"{interval}.limits"][held, i].T
            with np.errstate(invalid="ignore", over="ignore"):
                lengths = np.where(np.isinf(lower) | np.isinf(upper), np.inf, upper - lower)
            found.append({
                **keys, "parameter": name, "interval": interval, "truth": true,
                **with_errors(coverage=place == COVERS, below=place == BELOW, above=place == ABOVE),
                **with_errors(mean_length=lengths),
                "median_length": median(lengths), "median_length_se": median_error(lengths),
                "included": len(place), "open": int(fits[f"{interval}.open"][:, i].sum()),
                "missing": int((~held).sum()),
            })  # fmt: skip
    return found


def _on_missing(found: Sequence[Record]) -> list[str]:
    if not (missing := sum(row["missing"] for row in found)):
        return []
    if not any(row["included"] for row in found):
        return [f"All {missing:,} of the intervals are missing, because the fits failed or gave no limits."]
    worst = max(found, key=lambda row: row["missing"])
    total = worst["missing"] + worst["included"]
    statement = (
        f"{missing:,} of the intervals are missing, because the fit failed or gave no limits, and coverage and length "
        f"are those of the rest. The most are {worst['missing']:,} of {total:,}, for {worst['parameter']} by "
        f"{worst['interval']} at size {worst['size']}."
    )
    if not worst["included"]:
        return [statement]
    least = worst["coverage"] * worst["included"] / total
    return [f"{statement} Counted as misses, they would leave a coverage of {least:.1%}."]


def notes(plan: Plan, found: Sequence[Record], cells: Sequence[Arrays]) -> list[str]:
    """What a reader of these rows must know. `cells` has every cell's arrays."""

    def total(key: str) -> int:
        return sum(int(fits[key].sum()) for fits in cells if key in fits)

    said = _on_missing(found) + plan.request.too_few
    if opened := sum(row["open"] for row in found):
        statement = f"{opened:,} of the intervals are open: a limit is the end of its range. They are in every figure."
        endless = any(row["mean_length"] == np.inf for row in found)
        said.append(advised(statement, "Where the mean length is ∞, read the median.") if endless else statement)
    if extrapolated := total("profile.extrapolated"):
        said.append(f"{extrapolated:,} profile intervals have a limit that is extrapolated, and so approximate.")
    if better := total("profile.better"):
        statement = f"In {better:,} of the fits the profile met a better optimum, so its limits are too wide."
        said.append(
            advised(statement, 'To begin from the best, give start="data".') if plan.start == "truth" else statement
        )
    for name in (name for name in plan.request.methods if name in BOOTSTRAPS):
        if failed := total(f"{name}.failed"):
            fits = sum(int(np.sum(own["status"] < MAX_STEPS)) for own in cells if f"{name}.failed" in own)
            lacking = "be fitted, or had no standard errors" if name == "bootstrap_t" else "be fitted"
            count = f"{failed:,} of the {fits * plan.request.replications:,} resamples"
            said.append(f"For {name}, {count} could not {lacking}, and are left out of their limits.")
    return said
