"""The catalogue as a result, for `nnowiw families`."""

from dataclasses import dataclass

from ..results import Record, Result
from . import catalogue
from .builtin.baselines import BASELINES
from .formula import Formula, Transform


@dataclass(frozen=True, eq=False, repr=False)
class Listing(Result):
    """Every name that `family` knows."""

    rows: list[Record]


def _row(part: Formula | Transform) -> Record:
    kind = "generator" if isinstance(part, Transform) else "baseline" if part in BASELINES else "model"
    return {
        "name": part.name,
        "kind": kind,
        "parameters": list(part.parameters),
        "ranges": {name: str(domain) for name, domain in part.domains.items()},
        "definition": part.definition,
    }


def listing() -> Listing:
    """The built-in families and generators, and those registered."""
    return Listing([_row(part) for table in (catalogue.families, catalogue.generators) for part in table.values()])
