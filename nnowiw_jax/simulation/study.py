"""The result of a Monte Carlo study."""

from dataclasses import dataclass, field

from ..results import Record, Result
from .estimates import Estimates
from .ranks import Ranks, ranks


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    """A study's summary, and every replication behind it.

    Every row names its `scenario`, `endpoint`, `size` and `censoring`; and if it is of fits, `fitted` and `method`.
    """

    settings: Record
    """What repeats the study, with the versions that ran it."""
    rows: list[Record]
    """The estimates of each parameter and quantity."""
    cells: list[Record]
    """The statuses, and the error of the fitted distribution."""
    notes: list[str]
    estimates: Estimates
    intervals: list[Record] = field(default_factory=list)
    """The coverage and the length of each interval, for each parameter and quantity."""
    figures: list[Record] = field(default_factory=list)
    """The mean of each result of the analysis."""
    selection: list[Record] = field(default_factory=list)
    """With several fitted families, how often each has the least AIC and BIC."""

    @property
    def ranks(self) -> Ranks:
        """Each method's rank, for each size and "overall", by absolute biases and mean squared errors."""
        return ranks(self.rows, self.settings["sizes"], self.settings["methods"])
