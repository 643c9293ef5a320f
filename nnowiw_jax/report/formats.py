"""A result in each format."""

from __future__ import annotations

import json

from ..results import Result
from . import of_comparisons, of_fits, of_inference, of_others, of_properties, of_studies, terminal  # noqa: F401  (they register their documents)
from .contents import document


def text(result: Result) -> str:
    """Plain text for a terminal."""
    return terminal.render(document(result, False)).plain


def as_json(result: Result) -> str:
    """Strict JSON."""
    return json.dumps(result.to_dict(), indent=2, allow_nan=False) + "\n"
