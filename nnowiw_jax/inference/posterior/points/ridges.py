"""A proposal along the ridges that leave the first mode.

A thin ridge may hold 1% of a posterior and most of a variance, as where two components trade places. Points that are
scattered about the modes can miss it, but a profile follows it: each coordinate in turn is held ever further out, and
the others go to their best values.
"""

import numpy as np

from ....numerics.types import Bools, Floats
from .modes import LEAST_CURVATURE, climbed, laplace, laplace_in_chart
from .proposal import Mixture
from .target import Target

_DISTANCES = 2.0 ** np.arange(2, 8)
"""In standard deviations at the mode. Nearer than the first, the mode's own points reach."""
_NEGLIGIBLE = 9.0
"""A ridge ends where it has this much less log probability than the mode, which is about 1e-4 of it."""
_WIDTHS_OUT = 3
"""A component lies so many of its own widths from the mode, so that it overlaps its neighbours."""
_FLATTENING = 0.25
"""The power of a component's probability that is its share. The light ones are the far ones, and need points."""
_MOST_COMPONENTS = 12
_STEPS = 20
"""Each search starts near its end, and only places a component."""


def _with_width(hessian: Floats, held: Bools, width: Floats) -> Floats:
    """The Hessians, changed only so that the `held` coordinate (rays, d) has that marginal width."""
    row, column = held[:, :, None], held[:, None]
    others = np.where(row | column, np.eye(held.shape[-1]), hessian)
    across = np.where(column & ~row, hessian, 0.0).sum(-1, keepdims=True)
    explained = ((laplace(others, LEAST_CURVATURE)[0] @ across) ** 2).sum((-1, -2))
    return np.where(row & column, (explained + width**-2.0)[..., None, None], hessian)


@np.errstate(all="ignore")
def along_ridges(target: Target, highest: Floats) -> Mixture:
    """From each sample's first mode (samples, p). Where no ridge leaves it, the mixture is that mode's alone."""
    free, mode = target.prior.free, highest[:, None]
    held, signs = target.rays
    top = climbed(target, mode, steps=0)
    factor, log_volume = laplace_in_chart(target, mode, top.hessian[..., free, :][..., free])
    peak, sd = log_volume - top.value, np.hypot.reduce(factor[:, 0], -1).repeat(2, -1)
    found, start = [(np.full(peak.shape, -_NEGLIGIBLE), mode[..., free], factor)], mode.repeat(len(held), 1)
    going = np.isfinite(peak).repeat(len(held), 1)
    for distance in _DISTANCES:
        goal, (lower, upper) = highest @ held.T + signs * distance * sd, target.box @ held.T
        if not (going := going & (lower < goal) & (goal < upper)).any():
            break
        box = np.where(held, goal[..., None], target.box[:, :, None])
        ends = climbed(target, np.clip(start, *box), box=box, wanted=going, steps=_STEPS)
        start = np.where(np.isfinite(ends.value)[..., None], ends.x, start)
        hessian = np.nan_to_num(ends.hessian[..., free, :][..., free], posinf=0.0, neginf=0.0)
        hessian = _with_width(hessian, held[:, free], distance * sd / _WIDTHS_OUT)
        factor, log_volume = laplace_in_chart(target, start, hessian)
        log_mass = log_volume - ends.value - peak
        going &= log_mass > -_NEGLIGIBLE
        found.append((np.where(going, log_mass, -np.inf), start[..., free], factor))
    log_mass, centres, factors = (np.concatenate(x, 1) for x in zip(*found, strict=True))
    return Mixture(np.exp(_FLATTENING * np.minimum(log_mass, 0.0)), centres, factors).padded(_MOST_COMPONENTS)
