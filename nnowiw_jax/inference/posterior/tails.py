"""The far tails of each posterior, which no weighted point reaches.

Each parameter in turn is held ever further from the mode, on each side, and the others go to their best values.
Laplace's approximation gives the probability about each of these points. That shows whether the posterior is proper,
and whether an expectation is finite, as far as float64 reaches. Where the prior ends, the parameter is then held ever
nearer to that end, since a quantity may have a pole there.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...numerics.types import Bools, Floats
from .points.modes import climbed, laplace
from .points.target import Target

_DISTANCES = 2.0 ** np.arange(10)
"""From the mode, in a parameter's unconstrained coordinate. Each stands for a stretch about as long as itself."""
_CLOSING = 4.0
_GAPS = _CLOSING ** -np.arange(1.0, 11.0)
"""From an end of the prior, as shares of its distance from the mode, or of 1 if that is less."""
_TOO_EARLY = 3
"""Among so many first points, a rise may be only the way to another mode."""
_LEAST_CURVATURE = 1e-3
"""Along a flatter direction the density is taken to spread as far as it is followed."""
_SETTLED = 0.05
"""A point counts once its log density could gain no more than this."""
_LEVEL = 0.1
"""A fall of less than this, in the logarithm, is no fall."""
_NEAR_EDGE = 0.98
REMOTE = math.log(1e-12)
"""Beyond a stretch with so little of the probability, it makes no difference where the posterior is cut off."""


def _unending(logs: Floats) -> Bools:
    """(samples, rays): where some terms (..., points) no longer fall at the last two that are known."""
    known = logs > -np.inf
    rank = np.cumsum(known[..., ::-1], -1)[..., ::-1]
    last, before = (np.where(known & (rank == i), logs, -np.inf).max(-1) for i in (1, 2))
    far = known[..., _TOO_EARLY:].any(-1)
    return (far & (before > -np.inf) & (last >= before - _LEVEL)) | (logs == np.inf).any(-1)


@np.errstate(invalid="ignore")
def _at_no_gap(logs: Floats) -> Floats:
    """Terms (..., gaps) by Richardson's extrapolation, so that the slope of a narrow posterior does not hide a pole."""
    before = np.concatenate([logs[..., :1], logs[..., :-1]], -1)
    return np.where(np.isfinite(before) & np.isfinite(logs), logs + (logs - before) / (_CLOSING - 1), logs)


class Far(NamedTuple):
    """Points along the two rays of each free parameter, (samples, rays, points): at each distance, then each gap."""

    user: Floats
    """(..., p)"""
    log_mass: Floats
    """The probability about each, as a share of that about the mode; -∞ where none was found."""
    endless: Bools
    """(samples, rays): which do not meet an end of the prior's support."""

    def diverging_outward(self, log_terms: Floats) -> Bools:
        """(samples, rays): where the sum of a term for each point grows without end as the ray goes out."""
        return _unending(log_terms[..., : len(_DISTANCES)]) & self.endless

    def diverging_at_end(self, log_terms: Floats) -> Bools:
        """(samples, rays): where it does so at the prior's end, though the probability itself falls."""
        terms, mass = (_unending(_at_no_gap(x[..., len(_DISTANCES) :])) for x in (log_terms, self.log_mass))
        return terms & ~mass


def _log_masses(target: Target, ends: Floats, hessian: Floats, value: Floats, spread: Bools) -> Floats:
    """By Laplace's approximation over the coordinates `spread` (jobs, p), for ends (samples, jobs, p)."""
    problem, both = target.problem, spread[:, :, None] & spread[:, None]
    own, linear = np.where(both, hessian, np.eye(spread.shape[-1])), [d.linear for d in problem.space.domains.values()]
    # A coordinate that is no logarithm, such as a lognormal's mu, can truly be of any width.
    units = np.where(linear, np.fmax(abs(np.diagonal(own, 0, -2, -1)), np.finfo(float).tiny) ** -0.5, 1.0)
    log_volume = laplace(own * units[..., None] * units[..., None, :], _LEAST_CURVATURE)[1] + np.log(units).sum(-1)
    theta = problem.locate(ends).theta
    extent = abs(problem.chart.edge_share(ends, theta)[..., target.prior.free]).max(-1) / problem.box_scale[:, None]
    found = log_volume + spread.sum(-1) * math.log(2 * math.pi) / 2 - value
    return np.where((extent < _NEAR_EDGE) & ~problem.model.unsound(theta), found, -np.inf)


@np.errstate(all="ignore")
def far_points(target: Target, highest: Floats) -> Far:
    """From each sample's first mode (samples, p), in the target's chart."""
    user, own = target.problem.locate(highest[:, None]).user, target.in_own_coordinates()
    problem, free = own.problem, target.problem.free
    mode = np.clip(problem.chart.find(user, problem.frame[..., None]), *own.box[:, :, None])
    held, signs = target.rays
    top = climbed(own, mode, steps=0)
    peak, origin = _log_masses(own, mode, top.hessian, top.value, free[None]), mode[:, 0] @ held.T
    edges = np.outer(problem.box_scale, held @ np.array(problem.chart.edges))
    prior_ends = target.prior.ends.T.ravel()
    room, endless, found = signs * (prior_ends - origin), np.ones(edges.shape, bool), list[tuple[Floats, Floats]]()

    def visit(start: Floats, goal: Floats, wanted: Bools, stretch: float) -> tuple[Floats, Bools]:
        """Add the point at which each ray's parameter is at its goal. Say too where only the prior has no value."""
        box = np.where(held, goal[..., None], own.box[:, :, None])
        ends, ruled_out = climbed(own, np.clip(start, *box), box=box, wanted=wanted), np.zeros_like(wanted)
        if target.prior.joint:
            alone = climbed(own, ends.x, box=box, wanted=wanted & np.isinf(ends.value), prior=False, steps=0)
            ruled_out = np.isfinite(alone.value)
        point = np.where(np.isfinite(ends.value)[..., None], ends.x, start)
        mass = _log_masses(own, point, ends.hessian, np.where(ends.gain < _SETTLED, ends.value, np.inf), free & ~held)
        theta, user, *_ = problem.locate(point)
        found.append((problem.model.relabelled(target.prior.labelled, theta, user), mass + math.log(stretch) - peak))
        return point, ruled_out

    point = mode
    for distance in _DISTANCES:
        endless &= (distance < room) | (distance >= edges)
        point, ruled_out = visit(point, origin + signs * distance, endless & (distance < edges), distance)
        endless &= ~ruled_out
    for gap in _GAPS:
        # The search's barrier is already a factor of about the gap, which leaves the stretch in its logarithm.
        point, _ = visit(point, prior_ends - signs * gap * np.minimum(room, 1.0), room < edges, math.log(_CLOSING))
    user, log_mass = (np.stack(x, 2) for x in zip(*found, strict=True))
    return Far(user, np.where(np.isfinite(log_mass), log_mass, -np.inf), endless)


def improper_along(far: Far, suspects: Bools) -> tuple[Bools, Bools]:
    """(samples, free): the `suspects` along which the posterior is improper; and those along which only remotely."""
    endless = far.diverging_outward(far.log_mass) & np.repeat(suspects, 2)
    remote = ((far.log_mass > -np.inf) & (far.log_mass < REMOTE)).any(-1)
    near, beyond = (np.logical_or.reduce((endless & own).reshape(len(endless), -1, 2), -1) for own in (~remote, remote))
    return near, beyond & ~near
