"""The list of families."""

from ...families.listing import Listing
from ...results import Record
from ..document import Document, Table
from ..view import View


def _document(result: Listing, full: bool) -> Document:
    """A table for each kind of name."""
    captions = {
        "model": "Models",
        "baseline": "Baselines",
        "generator": "Generators (G is the inner cdf, S = 1 - G, w = -log S)",
    }
    rows = [(row["kind"], [row["name"], ", ".join(row["parameters"]), row["definition"]]) for row in result.rows]
    header = ["Name", "Parameters", "Definition"]
    tables = [Table(text, header, [row for own, row in rows if own == kind], 3) for kind, text in captions.items()]
    return Document(
        "Families",
        "Compose them as gwp:weibull, mixture:weibull+gamma, competing:gamma+gamma, cure:gamma or shifted:gamma.",
        tables,
    )


def _records(result: Listing) -> list[Record]:
    return [
        {key: row[key] for key in ("name", "kind", "definition")} | {"parameters": " ".join(row["parameters"])}
        for row in result.rows
    ]


View(
    Listing, lambda _: [], kind="families", document=_document, records=_records,
    load=lambda saved: Listing(saved["rows"]), recipe=lambda *_: "nnowiw families",
)  # fmt: skip
