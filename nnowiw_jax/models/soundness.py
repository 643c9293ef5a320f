"""Guards against likelihood that is only rounding, as a user's formula or a truncation can produce far out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..families import pointwise
from ..families.family import Family
from ..numerics.kernels import Floats
from .batch import Batch, typical_values


def _mismatch(family: Family, values: Sequence[Array], y: Array, step: Array) -> Array:
    """How far the cdf's rise across y ± step is from what the density says, in units of what is tolerated."""
    rise = family._law(y + step, *values).cdf - family._law(y - step, *values).cdf
    # A sharp shape can change the density many times over within the step, so its whole range is allowed.
    near = y + step * jnp.array([[-1.0], [0.0], [1.0]])
    rises = 2 * step * jnp.exp(family._log_density(near, *(jnp.broadcast_to(v, near.shape) for v in values)))
    least, most = jnp.nan_to_num(rises).min(0), jnp.nanmax(rises, 0)
    return jnp.maximum((least - rise) / (0.02 * least + 1e-13), (rise - most) / (0.02 * most + 1e-13))


def _spurious(family: Family, values: Floats, batch: Batch) -> Any:
    """(samples, starts): where the density is not the slope of the cdf as computed, at the extreme values.

    Once a step such as log(1 - G) has rounded, its automatic derivative belongs to another function,
    the density no longer integrates to 1, and an optimiser can profit from that without limit.
    """
    y = np.sort(batch.low if batch.high is None else typical_values(batch.low, batch.high))
    y = y[:, np.array([0, 1, y.shape[1] // 2, -2, -1]) % y.shape[1]]
    columns = list(np.moveaxis(values, -1, 0)[..., None])
    found = pointwise.evaluate(_mismatch, family, columns, y[:, None], 1e-4 * batch.spread[:, None, None])
    return (found > 1).any(-1)


def _cancelled(family: Family, values: Floats, batch: Batch) -> Any:
    """(samples, starts): where a truncation window has so little probability that dividing by it is rounding."""
    assert batch.window is not None
    columns = list(np.moveaxis(values, -1, 0)[..., None])
    limits = np.stack([batch.window[0].max(-1), batch.window[1].min(-1)], axis=-1)[:, None]
    logits = pointwise.evaluate(pointwise.logit, family, columns, np.where(np.isinf(limits), 0.0, limits))
    return (np.where(np.isinf(limits), 0.0, logits * [1, -1]) * batch.units[:, None, None] > 1e9).any(-1)


def unsound(family: Family, values: Floats, batch: Batch) -> Any:
    """(samples, starts): the end points, with parameter values (samples, starts, p), that are not to be believed."""
    doubtful = _spurious(family, values, batch) if family._identity is None else False
    return doubtful if batch.window is None else doubtful | _cancelled(family, values, batch)
