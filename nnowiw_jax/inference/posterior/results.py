"""The results of questions to a posterior. For interval data their numbers are Intervals, and for a batch arrays."""

from dataclasses import dataclass, field

from ...data.interval import Numbers
from ..results import PAIRED, Band, Inference, Limits


@dataclass(frozen=True, eq=False, repr=False)
class BayesEstimates(Inference, dict[str, Numbers]):
    """A dict of the Bayes estimate of each parameter or quantity."""

    estimates: dict[str, Numbers] = field(metadata=PAIRED)
    mc_error: dict[str, Numbers] = field(metadata=PAIRED)
    """The Monte Carlo error of each, in its own unit."""
    loss: str = field(kw_only=True)
    of: dict[str, str | None] | None = field(default=None, kw_only=True)
    """The quantities that were asked for: each one's text, or None for a function."""

    def __post_init__(self) -> None:
        self.update(self.estimates)


@dataclass(frozen=True, eq=False, repr=False)
class CredibleLimits(Limits):
    """A dict of (lower, upper) credible limits. The `estimates` are posterior medians, and no limit is open."""

    mc_error: dict[str, tuple[Numbers, Numbers]] = field(metadata=PAIRED, kw_only=True)
    """The Monte Carlo error of each limit."""
    estimate_error: dict[str, Numbers] = field(metadata=PAIRED, kw_only=True)


@dataclass(frozen=True, eq=False, repr=False)
class CredibleBand(Band):
    """Pointwise credible limits about the posterior median, each with its Monte Carlo error."""

    estimate_error: Numbers = field(metadata=PAIRED, kw_only=True)
    lower_error: Numbers = field(metadata=PAIRED, kw_only=True)
    upper_error: Numbers = field(metadata=PAIRED, kw_only=True)
