"""What a search found, for any model."""

from __future__ import annotations

import copy
import dataclasses
import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol

import numpy as np

from ..families.redundancy import Redundancy, some
from ..models.estimators import mle
from ..models.model import Model
from ..numerics.types import Bools, Floats, Index
from .covariance import Covariance, covariance
from .descent import Ends
from .problem import M, Other, Problem
from .status import BOUNDARY, CONVERGED, FAILED, MAX_STEPS, STATUSES, UNIDENTIFIED, may_be_ridge, on_limit

SAME_MAXIMUM = 1e-4
"""Converged ends whose log-likelihoods differ by less are one optimum."""
SAME_SUPREMUM = 0.01
"""Likewise for ends that run off, and so stop less exactly."""


class Finding(Protocol):
    """Something that diagnosis has learned of a fit. Code asks for its type, and never reads its words."""

    @property
    def note(self) -> str:
        """The finding in plain words."""


@dataclass(frozen=True)
class Optimum:
    """A distinct local optimum that a search met."""

    params: dict[str, float]
    loglik: float
    objective: float
    status: str
    starts: int
    """How many of the search's starts ended here."""


@dataclass(frozen=True)
class Solution(Generic[M]):
    """The ends of a search. Arrays have a leading axis of samples, which is 1 long for a single fit."""

    problem: Problem[M]
    best: Ends
    ends: Ends
    """(samples, starts). A batch keeps only the best few."""
    local: bool = False
    """Whether the user gave the start."""
    findings: tuple[Finding, ...] = ()

    @staticmethod
    def of(problem: Problem[Other], ends: Ends, *, local: bool = False) -> Solution[Other]:
        """The solution that takes the best of these ends."""
        return Solution(problem, ends.best(), ends, local)

    def __len__(self) -> int:
        return len(self.best.status)

    def __getitem__(self, index: Index) -> Solution[M]:
        """The solution of some of its samples."""
        return Solution(self.problem[index], self.best.pick(index), self.ends.pick(index), self.local)

    @property
    def parts(self) -> Sequence[Solution[Model]]:
        """The independent fits that it is made of: as a rule, itself alone."""
        return [self]

    def in_units_of(self: Solution[Other], model: Other) -> Solution[Other]:
        """This solution, for its own model in other units."""
        if model is self.problem.model:
            return self
        problem = dataclasses.replace(self.problem, model=model)
        best, ends = self.best._replace(theta=self.best.theta.copy()), self.ends._replace(theta=self.ends.theta.copy())
        if (rows := np.flatnonzero((problem.frame != self.problem.frame).any(0))).size:
            best.theta[rows] = problem[rows].locate(best.minimum.x[rows, None]).theta[:, 0]
            ends.theta[rows] = problem[rows].locate(ends.minimum.x[rows]).theta
        return Solution(problem, best, ends, self.local)

    def unmoved(self) -> Solution[M]:
        """This solution in the units of the search, for further fits. See `Model.unmoved`."""
        return self.in_units_of(self.problem.model.unmoved())

    def having(self, findings: Iterable[Finding]) -> Solution[M]:
        """This solution with other findings. What has been computed is kept."""
        vars(other := copy.copy(self))["findings"] = tuple(findings)
        return other

    @functools.cached_property
    def redundancies(self) -> list[Redundancy]:
        """The parameters that no data can identify. They are looked for only if some fit may lie on a ridge."""
        best, fitted = self.best, self.best.status != FAILED
        if not np.any(fitted & ((best.status != CONVERGED) | may_be_ridge(best.minimum))):
            return []
        return self.problem.model.redundancies(self.problem.fixed, some(best.theta[fitted]))

    def with_ridges(self) -> Solution[M]:
        """The solution with the status `unidentified`, if no data can identify its model.

        A curved ridge can pass for a maximum, and a long one for a way to the edge. Only a fit that a spike or the
        user's bounds have stopped stays at its `boundary`.
        """
        if not self.redundancies:
            return self
        bounded = np.isin(self.problem.space.parameters, list(self.problem.bounds))
        stopped = self.spiked | (on_limit(self.best.minimum.x, *self.problem.box()) & bounded).any(-1)
        on_ridge = (self.best.status == CONVERGED) | ((self.best.status == BOUNDARY) & ~stopped)
        best = self.best._replace(status=np.where(on_ridge, UNIDENTIFIED, self.best.status))
        ends = self.ends._replace(status=np.maximum(self.ends.status, UNIDENTIFIED))
        return dataclasses.replace(self, best=best, ends=ends)

    @property
    def status(self) -> str:
        """That of a single fit."""
        return STATUSES[self.best.status[0]]

    @property
    def spiked(self) -> Bools:
        """(samples,): where the search met a spike, so that the likelihood has no maximum."""
        return np.any(~np.isnan(self.ends.spike), axis=1)

    @property
    def unbounded(self) -> bool:
        """Whether a single fit is `spiked`."""
        return bool(self.spiked[0])

    @property
    def stranded(self) -> bool:
        """Whether it has no interior maximum either, and so no accepted estimate."""
        return self.unbounded and bool(self.best.status[0] > UNIDENTIFIED)

    @property
    def params(self) -> Floats:
        """The estimates, in the user's unit."""
        return self.problem.natural(self.best.user)

    @property
    def values(self) -> Floats:
        """The estimates for the centred data."""
        return self.problem.space.values(self.best.theta)

    @property
    def loglik(self) -> Floats:
        """The log-likelihood at the estimates, whatever the estimator."""
        if self.problem.estimator is mle:
            return -self.best.objective
        found = -self.problem.objective(mle, self.values)
        return np.where(np.isnan(found) & (self.best.status != FAILED), -np.inf, found)

    @functools.cached_property
    def covariance(self) -> Covariance:
        """That of the unconstrained parameters."""
        return covariance(self.problem, self.best)

    @property
    def spread(self) -> Floats:
        """The standard errors of `best.user`; NaN unless the fit has converged and the parameter is free."""
        return np.where(self.problem.free, np.sqrt(np.diagonal(self.covariance.user, axis1=1, axis2=2)), np.nan)

    @property
    def stderr(self) -> Floats:
        """The standard errors of `params`; NaN unless the fit has converged and the parameter is free."""
        with np.errstate(all="ignore"):
            return self.spread * self.problem.space.slopes(self.best.user)

    @property
    def params_covariance(self) -> Floats:
        """(samples, p, p): that of `params`; 0 for a fixed parameter, and NaN unless the fit has converged."""
        with np.errstate(all="ignore"):
            slopes = self.problem.space.slopes(self.best.user) * self.problem.free
            return self.covariance.user * slopes[:, :, None] * slopes[:, None]

    @property
    def optima(self) -> list[Optimum]:
        """For a single fit: the estimate, and then, best first, each other value at which some start came to rest."""
        ends = self.ends.pick(0)
        values = ends.minimum.value
        groups: list[list[int]] = [[]]
        for i in (i for i in np.argsort(values, kind="stable") if ends.status[i] < MAX_STEPS):
            near = SAME_MAXIMUM if ends.status[i] == CONVERGED else SAME_SUPREMUM
            if abs(values[i] - self.best.minimum.value[0]) < near:
                groups[0].append(i)
            elif len(groups) > 1 and values[i] - values[groups[-1][0]] < near:
                groups[-1].append(i)
            else:
                groups.append([i])
        others = (ends.pick([min(group, key=lambda i: ends.status[i])]) for group in groups[1:])
        named = self.problem.space.named
        return [
            Optimum(
                named(at.params[0]), float(at.loglik[0]), float(at.best.objective[0]), at.status, max(len(group), 1)
            )
            for at, group in zip((self, *(Solution(self.problem, x, self.ends) for x in others)), groups, strict=True)
        ]
