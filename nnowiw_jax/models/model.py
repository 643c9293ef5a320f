"""What a model must say for the search, the status, the covariance and the limits to work on it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol, Self

from ..families.redundancy import Redundancy
from ..families.space import Space
from ..numerics.types import Bools, Floats, Index, Ints
from .chart import Chart
from .criterion import Criterion
from .estimators import Estimator

if TYPE_CHECKING:
    from .family import FamilyModel


class Peaks(NamedTuple):
    """The fitted density at the values that enter a likelihood through it, (samples, values) each."""

    at: Floats
    """In the user's unit."""
    log_density: Floats
    log_height: Floats
    """(2, samples, values): the density over its mean across a narrow window, and across a wider one."""


class Model(Protocol):
    """Parameters, and a batch of samples to estimate them from. `limited` names those that are fixed or bounded."""

    @property
    def space(self) -> Space:
        """The parameters and their ranges."""

    @property
    def weights(self) -> Floats:
        """The count of each row: (samples, rows), or (rows,) if shared."""

    @property
    def censored(self) -> bool:
        """Whether any lifetime is not known exactly."""

    @property
    def box_scale(self) -> Floats:
        """(samples,): how many times further out than usual the data need the edges of the search to be."""

    @property
    def margins(self) -> Sequence[FamilyModel]:
        """Each family in it with its own lifetimes, without covariates or dependence."""

    @property
    def simulable(self) -> bool:
        """Whether a fit says how new samples arise. If not, the bootstrap resamples the units."""

    @property
    def clusters(self) -> Ints | None:
        """(rows,): each row's independent unit, if errors are to be robust. Weights are then no counts."""

    def __len__(self) -> int:
        """The number of samples."""

    def __getitem__(self, index: Index) -> Self:
        """The model for some of its samples."""

    def reweighted(self, counts: Floats) -> Self:
        """Each sample's rows in turn, under equally many new sets of counts, (samples × sets, rows)."""

    def chart(self, limited: Collection[str]) -> Chart:
        """Coordinates among which each limited parameter has its own, in the user's unit."""

    def frame(self, limited: Collection[str]) -> Floats:
        """(k, samples): what that chart needs to know of each sample."""

    def starts(self, limited: Collection[str], points: Floats, held: Bools, seed: int) -> Floats:
        """Scattered points (samples, starts, p) in that chart, moved to where the data are but for the `held` (p,)."""

    def criterion(self, estimator: Estimator) -> Criterion:
        """Each row's term in what the estimator minimises."""

    def unsound(self, theta: Floats) -> Bools:
        """Which points (samples, starts, p) have an objective that is only rounding."""

    def relabelled(self, limited: Collection[str], theta: Floats, user: Floats) -> Floats:
        """`user` (..., p) with like components in order, as they are at theta."""

    def in_range(self, theta: Floats) -> Self:
        """The model in units where float64 holds the parameters at theta (samples, p). u stays the same."""

    def unmoved(self) -> Self:
        """The model as it was before `in_range`. A unit far from the data costs them their last digits."""

    def peaks(self, estimator: Estimator, values: Floats) -> Peaks:
        """What shows a spike, at parameter values (samples, p)."""

    def spurious(self, theta: Floats, fixed: Collection[str]) -> Floats:
        """(samples, starts): where, in the user's unit, a narrow component sits on a chance cluster; or NaN."""

    def redundancies(self, fixed: Mapping[str, Floats], theta: Floats) -> list[Redundancy]:
        """The free parameters that no data can identify. theta (fits, p) is that of a few fits."""

    def contributions(self, free: Bools, params: Floats) -> dict[str, Floats]:
        """By what a linear predictor acts on: the columns of its `free` coefficients, and last what the others add."""

    def degenerate(self, free: Bools) -> Bools:
        """(samples,): which have no finite estimate of the `free` (p,) parameters."""
