"""Guards against likelihood that is only rounding, as a user's formula or a truncation can produce far out."""

from collections.abc import Sequence

import numpy as np
from jax import Array

from ..families import pointwise
from ..families.domain import namespace
from ..families.formula import Formula
from ..numerics.autodiff import taylor
from ..numerics.autodiff.jet import Jet
from ..numerics.types import Bools, Floats
from .batch import Batch


def _mismatch(formula: Formula, values: Sequence[Floats], y: Floats, step: Floats) -> Floats:
    """How far the cdf's rise across y ± step is from what the density says, in units of what is tolerated."""
    xp = namespace(y)
    # A sharp shape can change the density many times over within the step, so its whole range is allowed.
    near = xp.stack([y - step, y, y + step])
    # These two kernels serve a fit anyway, and a user's formula is slow to compile.
    logits = pointwise.evaluate(pointwise.logit, formula, values, near[::2])
    log_densities = pointwise.evaluate(pointwise.log_density, formula, values, near)
    with np.errstate(all="ignore"):
        (below, above), rises = 1 / (1 + xp.exp(-logits)), 2 * step * xp.exp(log_densities)
        rise, least, most = above - below, xp.nan_to_num(rises).min(0), xp.fmax(xp.fmax(rises[0], rises[1]), rises[2])
        return xp.maximum((least - rise) / (0.02 * least + 1e-13), (rise - most) / (0.02 * most + 1e-13))


def _spurious(formula: Formula, values: Floats, batch: Batch) -> Bools:
    """(samples, starts): where the density is not the slope of the cdf as computed, at the extreme values.

    Once a step such as log(1 - G) has rounded, its automatic derivative belongs to another function,
    the density no longer integrates to 1, and an optimiser can profit from that without limit.
    """
    xp = namespace(values)
    y = xp.sort(batch.typical)
    y = y[:, np.array([0, 1, y.shape[1] // 2, -2, -1]) % y.shape[1]]
    columns = list(xp.moveaxis(values, -1, 0)[..., None])
    found = _mismatch(formula, columns, y[:, None], 1e-4 * batch.spread[:, None, None])
    return xp.any(found > 1, axis=-1)


def _logit(formula: Formula, theta: Sequence[Array], y: Array) -> Array:
    def logit(y: Array, *theta: Array) -> Array:
        return formula.law(y, *formula.constrain(theta)).logit

    # The interpreter takes log(exp(x)) as x, so this holds for a scale beyond float64 too.
    return taylor.propagate(logit, [Jet(x) for x in (y, *theta)])[0].value


def reach(batch: Batch) -> float:
    """The share of float64's way up a tail that truncated data may go. float32 goes less far, and is less exact."""
    return float(np.finfo(float).eps / np.finfo(batch.low.dtype).eps) ** 0.5


def _cancelled(formula: Formula, theta: Floats, batch: Batch) -> Bools:
    """(samples, starts): where a truncation window has so little probability that dividing by it is rounding."""
    assert batch.window is not None
    xp = namespace(theta)
    limits = xp.stack([batch.window[0].max(-1), batch.window[1].min(-1)], axis=-1)[:, None]
    logits = pointwise.evaluate(
        _logit, formula, xp.moveaxis(theta, -1, 0)[..., None], xp.where(xp.isinf(limits), 0.0, limits)
    )
    outwards = xp.where(xp.isinf(limits), 0.0, logits * np.array([1, -1]))
    return xp.any(outwards > 1e11 * reach(batch) / batch.units[:, None, None], axis=-1)


def unsound(formula: Formula, theta: Floats, batch: Batch) -> Bools:
    """(samples, starts): the end points, at theta (samples, starts, p), that are not to be believed."""
    doubtful = (
        _spurious(formula, formula.values(theta), batch)
        if formula.identity is None
        else np.zeros(theta.shape[:-1], bool)
    )
    return doubtful if batch.window is None else doubtful | _cancelled(formula, theta, batch)
