"""The means of the user's own analysis, and how often each family is selected."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...diagnosis.findings import listed
from ...fitting.estimated import criterion_of
from ...numerics.types import Floats
from ...results import Record
from ..plan.questions import Fitted
from .averages import mean_and_error, with_errors

_TIE = 1e-6
"""Criteria that differ by less, which is the solver's accuracy, are equal: the families then share the replication."""


def rows(keys: Record, figures: Mapping[str, Floats]) -> list[Record]:
    """One for each result of the analysis, over the replications in which it is not NaN."""
    found = []
    for name, x in figures.items():
        mean, error = mean_and_error(held := x[~np.isnan(x)])
        found.append(
            {**keys, "name": name, "mean": mean, "se": error, "included": len(held), "missing": len(x) - len(held)}
        )
    return found


def notes(found: Sequence[Record]) -> list[str]:
    """On what the analysis left missing."""
    if not (lacking := [row for row in found if row["missing"]]):
        return []
    names, count = listed(dict.fromkeys(row["name"] for row in lacking)), sum(row["missing"] for row in lacking)
    return [f"The analysis gave NaN {count:,} times, for {names}. Each mean is that of the other replications."]


def _shares(criteria: Floats) -> Floats:
    """(families, replications): each one's share of the first place. A failed fit has none."""
    best = criteria <= np.fmin.reduce(criteria) + _TIE
    return best / best.sum(0)


def selection(keys: Record, fitted: Sequence[Fitted], logliks: Floats, units: int) -> list[Record]:
    """One row for each family, from the log-likelihoods (families, replications), which are NaN where a fit failed."""
    held = logliks[:, ~np.isnan(logliks).all(0)]
    counts = [own.options[0].free_count for own in fitted]
    aic = _shares(2 * np.array(counts)[:, None] - 2 * held)
    bic = _shares(np.array([criterion_of("bic", x, p, units) for x, p in zip(held, counts, strict=True)]))
    about = {"included": held.shape[1], "missing": logliks.shape[1] - held.shape[1]}
    return [
        {**keys, "fitted": own.formula.name, **with_errors(aic=aic[i], bic=bic[i]), **about}
        for i, own in enumerate(fitted)
    ]
