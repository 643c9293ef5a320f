"""The result of a Monte Carlo study."""

from dataclasses import dataclass

from ..results import Record, Result
from .estimates import Estimates
from .ranks import Ranks, ranks


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    """A study's summary, and every replication behind it."""

    settings: Record
    """What repeats the study, with the versions that ran it."""
    rows: list[Record]
    """One for each scenario, endpoint, size, method and parameter."""
    cells: list[Record]
    """One for each scenario, endpoint, size and method: the statuses, and the error of the fitted distribution."""
    notes: list[str]
    estimates: Estimates

    @property
    def ranks(self) -> Ranks:
        """Each method's rank, for each size and "overall", by absolute biases and mean squared errors."""
        return ranks(self.rows, self.settings["sizes"], self.settings["methods"])
