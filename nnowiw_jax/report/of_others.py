"""The tables of the smaller results."""

from __future__ import annotations

from ..estimation.description import KEYS, Description
from ..families.listing import Listing
from .contents import document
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
