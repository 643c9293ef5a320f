"""What every result can do. Showing one is the report layer's work, so that is imported on first use."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

SCHEMA = 1
"""The version of the JSON format."""


def jsonable(value: Any) -> Any:
    """Plain Python data for strict JSON: None stands for NaN and for the infinities."""
    if isinstance(value, Result):
        return jsonable(value._fields())
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return jsonable(value.tolist())
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if hasattr(value, "at_lower"):
        return jsonable({"at_lower": value.at_lower, "at_upper": value.at_upper})
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Result:
    """A result shows as a table, and converts to other forms."""

    _kind: ClassVar[str]

    def _fields(self) -> dict[str, Any]:
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """The result as data for strict JSON, with None for what is missing or infinite."""
        return {"schema": SCHEMA, "kind": self._kind, **jsonable(self)}

    def __repr__(self) -> str:
        from .report import formats

        return formats.text(self)


@dataclass(frozen=True, eq=False, repr=False)
class Bundle(Result):
    """Several results of one command, by name."""

    _kind = "bundle"

    parts: dict[str, Result]

    def _fields(self) -> dict[str, Any]:
        return {name: part.to_dict() for name, part in self.parts.items()}
