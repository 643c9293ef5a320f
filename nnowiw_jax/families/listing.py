"""The catalogue as a result, for `nnowiw families`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..results import Result
from . import catalogue
from .baselines import BASELINES
from .family import Family
from .generator import Generator


@dataclass(frozen=True, eq=False, repr=False)
class Listing(Result):
    """Every name that `family` knows."""

    _kind = "families"

    rows: list[dict[str, Any]]

    def _fields(self) -> dict[str, Any]:
        return {"rows": self.rows}


def _row(part: Family | Generator) -> dict[str, Any]:
    kind = "generator" if isinstance(part, Generator) else "baseline" if part in BASELINES else "model"
    return {
        "name": part.name,
        "kind": kind,
        "parameters": list(part.parameters),
        "ranges": {name: str(domain) for name, domain in part._domains.items()},
        "definition": part._definition,
    }


def listing() -> Listing:
    """The built-in families and generators, and those registered."""
    return Listing([_row(part) for table in (catalogue.families, catalogue.generators) for part in table.values()])
