"""What each kind of result shows. The modules `of_*` register their own."""

from __future__ import annotations

import functools
from typing import Any

from ..results import Bundle
from .document import Document

METHOD_NAMES = {
    "mle": "maximum likelihood",
    "lse": "least squares",
    "wlse": "weighted least squares",
    "mps": "maximum product of spacings",
    "cvm": "minimum Cramér–von Mises distance",
    "ad": "minimum Anderson–Darling distance",
}
PAIRING = "Each pair is [from the lower bounds, from the upper bounds]."


@functools.singledispatch
def document(result: Any, full: bool = True) -> Document:
    """The result's tables and notes; without `full`, only what a terminal has room for."""
    raise TypeError(f"{type(result).__name__} has no tables")


@document.register(Bundle)
def bundle_document(bundle: Bundle, full: bool = True) -> Document:
    """Every part's tables and notes, under the first part's title."""
    parts = [document(part, full) for part in bundle.parts.values()]
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    return Document(parts[0].title, parts[0].subtitle, [table for part in parts for table in part.tables], notes)
