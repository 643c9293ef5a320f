"""Each posterior's modes, by the engine with the prior as a penalty; and the first proposal, about them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ....models.chart import Frame, Head
from ....numerics.types import Bools, Floats, Ints
from ....optimisation import engine, starts
from ....optimisation.objective import Arguments
from ....solvers.newton import Minimum, Newton
from ....solvers.protocol import Job
from ..priors.margins import FAR, LEVELS
from ..priors.prior import Density
from .proposal import Mixture
from .target import Target

_COUNTS = (1, 4, 8, 24, 40)
"""The starts among the data for 0, 1, 2, 3 and more searched coordinates. Half as many again come from the prior."""
_FOR_USERS = 24
"""So many come from a user's own prior at least, since it may have several modes itself."""
UNKNOWN_SPREAD = 3.0
"""The standard deviation with which a coordinate is scattered, if its prior has no quantiles."""
_STEPS = 100
"""A mode only places a proposal, which the points then correct."""
_MOST_MODES = 8
_SAME_MODE = 1.0
"""Two ends are one mode if their squared distance is less, in standard deviations of each."""
_NEGLIGIBLE = 18.0
"""By Laplace's approximation, a mode has this much less log probability than the first. It may be wrong by half."""
_LEAST_SHARE = 0.05
"""Each mode gets about this share of the first points at least."""
LEAST_CURVATURE = 0.04
"""Where the density is flatter, the first proposal has a standard deviation of 5."""
_MOST_CURVATURE = 1e14
"""More is a stalled search, and would leave a covariance that cannot be inverted."""
_INSIDE = 0.05
"""A start is put this share of a narrow range inside it."""


@dataclass(frozen=True)
class Penalty:
    """Minus the log prior, as the engine's `Constraint`. Its arguments are 1, or 0 for no prior, and the numbers."""

    density: Density
    on_parameter = costly = False

    @property
    def identity(self) -> str | None:
        """Names it, if it has no part of a user's."""
        return self.density.identity and f"prior {self.density.identity}"

    def __call__(self, head: Head, seen: Sequence[Array], frame: Frame, *arguments: Array) -> Array:
        """The penalty."""
        used, *numbers = arguments
        return jnp.where(used > 0, -self.density(head.in_unit(seen, frame), numbers, barrier=True), 0.0)


def climbed(
    target: Target, start: Floats, *, box: Floats | None = None, wanted: Bools | bool = True, prior: bool = True,
    steps: int = _STEPS,
) -> Minimum[Floats]:  # fmt: skip
    """Local minima from `start` (samples, starts, p) of minus the log density of the unconstrained parameters."""
    problem, (samples, each, p) = target.problem, start.shape
    found = Minimum(
        start.copy(), np.full((samples, each), np.inf), np.zeros((*start.shape, p)), *np.zeros((4, samples, each))
    )
    sample, _ = jobs = np.nonzero(wanted & np.isfinite(start).all(-1))
    if sample.size:
        numbers = tuple(np.full(len(sample), x) for x in (float(prior), *target.prior.numbers))
        args = Arguments(sample, problem.frame[:, sample], problem.box_scale[sample], numbers)
        limits = target.box[:, :, None] if box is None else box
        first, lower, upper = (np.broadcast_to(x, start.shape)[jobs].T for x in (start, *limits))
        job, penalty = Job(np.clip(first, lower, upper), lower, upper, args), Penalty(target.prior.density)
        ends = engine.solve(problem.chart, target.criterion.tables, job, Newton(), steps, penalty)
        for whole, part in zip(found, ends, strict=True):
            whole[jobs] = np.moveaxis(part, -1, 0)
    found.value[~(np.isfinite(found.value) & np.isfinite(found.hessian).all((-1, -2)))] = np.inf
    return found


def _starts(target: Target) -> Floats:
    """(samples, starts, p): among the data, but within the prior's support; and where the prior has its mass."""
    problem, prior = target.problem, target.prior
    count = _COUNTS[min(len(starts.searched(problem)), len(_COUNTS) - 1)]
    among_data = starts.candidates(problem, count)
    user = problem.locate(among_data).user
    more = max((count + 1) // 2, 1 if prior.density.identity else _FOR_USERS)
    from_prior, rng = user[:, np.arange(more) % count], np.random.default_rng(problem.seed)
    for i, margin in zip(prior.free, prior.margins.values(), strict=True):
        if margin.quantiles is None:
            from_prior[:, 1:, i] += UNKNOWN_SPREAD * rng.normal(size=more - 1)
        else:
            from_prior[..., i] = margin.quantiles[[len(LEVELS) // 2, *rng.choice(len(LEVELS), more - 1)]]
    first, last = prior.ends
    room = _INSIDE * np.minimum(last - first, 1.0)
    both = np.hstack([user, from_prior])
    both[..., prior.free] = np.clip(both[..., prior.free], first + room, last - room)
    if (abs(prior.ends) == FAR).all():
        return np.hstack([among_data, problem.chart.find(both[:, count:], problem.frame[..., None])])
    return problem.chart.find(both, problem.frame[..., None])


class Modes(NamedTuple):
    """Each sample's modes, the weightiest first."""

    proposal: Mixture
    shares: Floats
    """(samples, modes): their probabilities by Laplace's approximation; all 0 if none was found."""
    highest: Floats
    """(samples, p): the first of them, in the chart."""


def laplace(hessian: Floats, least: float) -> tuple[Floats, Floats]:
    """The factors F of the covariances F·Fᵀ that some Hessians give, and their log determinants.

    No direction has less than the `least` curvature.
    """
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian, posinf=0.0, neginf=0.0))
    widths = np.clip(abs(curvatures), least, _MOST_CURVATURE) ** -0.5
    return (axes * widths[..., None, :]) @ axes.mT, np.log(widths).sum(-1)


def _ends(target: Target) -> Minimum[Floats]:
    """The search's ends, with like components in order."""
    problem = target.problem
    ends, formula = climbed(target, _starts(target)), problem.model.space
    if target.prior.swaps:
        theta, user, *_ = problem.locate(ends.x)
        again = problem.chart.find(
            problem.model.relabelled(target.prior.labelled, theta, user), problem.frame[..., None]
        )
        ends = climbed(target, again, wanted=np.isfinite(ends.value), steps=0)
    if formula.identity is None or problem.model.batch.window:
        ends.value[problem.model.unsound(problem.locate(ends.x).theta)] = np.inf
    return ends


def laplace_in_chart(target: Target, x: Floats, hessian: Floats) -> tuple[Floats, Floats]:
    """`laplace` at points (samples, ends, p), from the Hessians of the free coordinates.

    The log volumes have the chart's Jacobian, which the search leaves out.
    """
    problem, free = target.problem, target.prior.free
    slopes = problem.chart.locate(x[:, :, None], problem.frame[..., None, None], np.eye(x.shape[-1])[free]).user_slope
    log_jacobian = np.nan_to_num(np.linalg.slogdet(slopes[..., free])[1], nan=-FAR, neginf=-FAR, posinf=-FAR)
    factors, log_volume = laplace(hessian, LEAST_CURVATURE)
    return factors, log_volume + log_jacobian


@np.errstate(all="ignore")
def modes_of(target: Target) -> Modes:
    """The distinct modes that may matter."""
    ends, free, rows = _ends(target), target.prior.free, np.arange(len(target))
    found = np.isfinite(ends.value)
    x = np.where(found[..., None], np.nan_to_num(ends.x), 0.0)
    hessian = np.where(found[..., None, None], ends.hessian, 0.0)[..., free, :][..., free]
    factors, log_volume = laplace_in_chart(target, x, hessian)
    inverses, left, kept, masses = np.linalg.inv(factors), log_volume - ends.value, list[Ints](), list[Floats]()
    floor = left.max(-1, keepdims=True) - _NEGLIGIBLE
    while not kept or (len(kept) < _MOST_MODES and np.isfinite(left).any()):
        kept.append(best := left.argmax(-1))
        masses.append(left[rows, best])
        gap = (x - x[rows, best, None])[..., free, None]
        distance = np.maximum(*(((own @ gap) ** 2).sum((-1, -2)) for own in (inverses, inverses[rows, best, None])))
        left = np.where((distance < _SAME_MODE) | (left < floor), -np.inf, left)
    chosen, mass = (rows[:, None], np.transpose(kept)), np.transpose(masses)
    shares = np.exp(mass - np.where(found.any(-1), mass[:, 0], 0.0)[:, None])
    shares /= np.maximum(shares.sum(-1, keepdims=True), 1.0)
    weights = np.where(np.isfinite(mass), np.maximum(shares, _LEAST_SHARE), 0.0)
    weights[~found.any(-1), 0] = 1.0
    proposal = Mixture(weights / weights.sum(-1, keepdims=True), x[chosen][..., free], factors[chosen])
    return Modes(proposal, shares, np.clip(x[chosen][:, 0], *target.box))
