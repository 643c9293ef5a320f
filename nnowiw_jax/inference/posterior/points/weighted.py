"""Moments of weighted points, with their Monte Carlo errors; and the tail of the weights.

Arrays are (samples, points). A sample's weights add up to 1, and its points come in `BLOCKS` independent sets.
"""

import math
from typing import NamedTuple

import numpy as np

from ....numerics.types import Floats
from .proposal import BLOCKS


def _scatter(deviations: Floats) -> Floats:
    """The standard error of a sum, from its blocks' parts (..., BLOCKS), which add up to 0."""
    return np.sqrt((deviations**2).sum(-1) * BLOCKS / (BLOCKS - 1))


def _by_block(x: Floats) -> Floats:
    return x.reshape(*x.shape[:-1], BLOCKS, -1)


def total_error(weights: Floats) -> Floats:
    """The relative error of the sum of the weights, before they were made to add up to 1."""
    return _scatter(_by_block(weights).sum(-1) - 1 / BLOCKS)


class Moments(NamedTuple):
    """(samples,) each."""

    mean: Floats
    mean_error: Floats
    sd: Floats
    sd_error: Floats
    widest: Floats
    """The largest share of the variance that comes from one point."""


def moments(values: Floats, weights: Floats) -> Moments:
    """Those of values that are finite, even where they have no weight."""
    mean = np.vecdot(values, weights)
    deviations = values - mean[..., None]
    # In this unit the squares are in range, whatever the user's is.
    unit = np.maximum(np.vecdot(abs(deviations), weights), np.finfo(float).tiny)
    deviations /= unit[..., None]
    terms = deviations * weights
    squares = terms * deviations
    variance = (parts := _by_block(squares).sum(-1)).sum(-1)
    sd = unit * np.sqrt(variance)
    sd_error = sd / 2 * np.nan_to_num(_scatter(parts / variance[..., None] - _by_block(weights).sum(-1)))
    return Moments(mean, unit * _scatter(_by_block(terms).sum(-1)), sd, sd_error, squares.max(-1) / variance)


def tail_index(log_weights: Floats) -> Floats:
    """The shape k of the Pareto tail of the weights, by Hill's estimator. Above 1/2 their variance is infinite."""
    count = math.isqrt(log_weights.shape[-1])
    top = np.partition(log_weights, -count - 1, -1)[..., -count - 1 :]
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(top[..., 1:].mean(-1) - top[..., 0], nan=np.inf, posinf=np.inf)
