"""The tables of the smaller results."""

from __future__ import annotations

import numpy as np

from ..estimation.description import KEYS, Description
from ..estimation.many import Fits
from ..estimation.status import STATUSES
from ..families.listing import Listing
from .contents import METHOD_NAMES, document
from .document import Document, Table, number
from .of_fits import SIDES

_STATISTIC_NAMES = (
    "Mean", "Standard deviation", "Median", "Trimmed mean (10%)", "MAD (× 1.4826)", "Minimum", "Maximum", "Range",
    "Skewness", "Excess kurtosis", "Standard error of the mean",
)  # fmt: skip


@document.register(Description)
def description_document(result: Description, full: bool = True) -> Document:
    """One row for each statistic that applies."""
    paired = result.reading == "endpoints"
    rows = [
        [name, *(number(v, 5) for v in ((value.at_lower, value.at_upper) if paired else (value,)))]
        for key, name in zip(KEYS, _STATISTIC_NAMES, strict=True)
        if (value := result[key]) is not None
    ]
    table = Table("Descriptive statistics", ["Statistic", *(SIDES if paired else ["Value"])], rows)
    return Document(
        result.data["name"], result.data["summary"] + (", endpoints reading" if paired else ""), [table], result.notes
    )


@document.register(Fits)
def fits_document(result: Fits, full: bool = True) -> Document:
    """How the estimates spread over the samples, and how the fits ended."""
    kept, shares = result.status != "failed", (0, 0.25, 0.5, 0.75, 1)
    spread = [
        [name, *(number(q, 4) for q in np.quantile(x[kept], shares, method="nearest"))]
        for name, x in result.params.items()
        if kept.any()
    ]
    counts = [[name, f"{count:,}"] for name in STATUSES if (count := int(np.sum(result.status == name)))]
    header = ["Parameter", "Least", "Lower quartile", "Median", "Upper quartile", "Greatest"]
    tables = [Table("Estimates", header, spread, footnote="Over every fit that did not fail.")] if spread else []
    return Document(
        f"Fits of {result.family} by {METHOD_NAMES[result.method]}",
        f"{result.status.size:,} in all, in the shape {result.status.shape}",
        [*tables, Table("Fits by status", ["Status", "Fits"], counts)],
    )


@document.register(Listing)
def listing_document(result: Listing, full: bool = True) -> Document:
    """A table for each kind of name."""
    captions = {
        "model": "Models",
        "baseline": "Baselines",
        "generator": "Generators (G is the inner cdf, S = 1 - G, w = -log S)",
    }
    tables = [
        Table(
            caption,
            ["Name", "Parameters", "Definition"],
            [
                [row["name"], ", ".join(row["parameters"]), row["definition"]]
                for row in result.rows
                if row["kind"] == kind
            ],
            labels=3,
        )
        for kind, caption in captions.items()
    ]
    return Document("Families", "Compose them as generator:…:baseline, such as gwp:weibull.", tables)
