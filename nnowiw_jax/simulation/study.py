"""The result of a Monte Carlo study."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..results import Result
from .estimates import Estimates


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    """A study's summary, and every replication behind it."""

    _kind = "study"

    settings: dict[str, Any]
    """What repeats the study, with the versions that ran it."""
    rows: list[dict[str, Any]]
    """One for each scenario, endpoint, size, method and parameter."""
    cells: list[dict[str, Any]]
    """One for each scenario, endpoint, size and method: the statuses, and the error of the fitted distribution."""
    notes: list[str]
    estimates: Estimates

    def _fields(self) -> dict[str, Any]:
        return {"settings": self.settings, "rows": self.rows, "cells": self.cells, "notes": self.notes}
