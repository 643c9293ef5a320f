"""Mixtures of multivariate t distributions, one for each sample: their points, their density and their fit.

The points are scrambled Sobol points, in `BLOCKS` independent sets. The scatter of a figure between those gives its
Monte Carlo error, which is far below that of as many random points.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from ....families.domain import namespace
from ....numerics.types import Floats, Index, Ints

BLOCKS = 8
_FREEDOM = 5.0
"""The degrees of freedom. The tails then outlast the exponential ones that a posterior has in logarithms."""
_IN_CACHE = 2**16
"""So many coordinates of points about components stay in the cache."""
_EM_STEPS = 5
_MOST_FITTED = 4096
"""A mixture is fitted to so many points at most, resampled from all."""
_FEW_EFFECTIVE, _CUT = 200, 8
"""With fewer effective points than the first, the largest √n weights are cut; and otherwise so many."""
_BY_SQUARES = 0.3
_FLATTENING = 0.7
"""The power of the fitted weights that is used. It sends more points to the light components, in the tails."""
_WIDE_SHARE, _WIDE_SCALE = 0.05, 2.0
"""A last component covers the whole, this many times as wide, to reach what the others miss (Hesterberg, 1995)."""
_JITTER = 1e-12
"""The share by which variances are raised, so that rounding leaves a covariance positive definite."""


class Mixture(NamedTuple):
    """Each array starts with the axes (samples, components). A component may have no weight."""

    weights: Floats
    centres: Floats
    factors: Floats
    """F·Fᵀ is a component's scale matrix."""

    def pick(self, index: Index | int) -> Mixture:
        """Those of some samples."""
        return Mixture._make(x[index] for x in self)

    def padded(self, count: int) -> Mixture:
        """With exactly `count` components: the heaviest ones, and after them any of no weight."""
        order = np.argsort(-self.weights, kind="stable").take(np.arange(count), -1, mode="clip")
        weights, *rest = (x[np.arange(len(order))[:, None], order] for x in self)
        weights[:, self.weights.shape[1] :] = 0.0
        return Mixture(weights / weights.sum(-1, keepdims=True), *rest)

    def log_density(self, points: Floats) -> Floats:
        """(samples, count): at points (samples, d, count), a few at a time."""
        whitened, step = Whitened.of(self), max(_IN_CACHE // self.centres.size, 1)
        return np.hstack([whitened.log_density(points[..., i : i + step]) for i in range(0, points.shape[-1], step)])

    def beside(self, other: Mixture, share: float) -> Mixture:
        """Both, with that share of the weight for the other."""
        both = self._replace(weights=(1 - share) * self.weights), other._replace(weights=share * other.weights)
        return Mixture._make(np.concatenate(pair, 1) for pair in zip(*both, strict=True))


class Whitened(NamedTuple):
    """A mixture as its density needs it, in NumPy's arrays or JAX's."""

    heights: Floats
    """(..., components): the logarithm of each weight over its factor's determinant."""
    inverses: Floats
    shifts: Floats

    @staticmethod
    def of(mixture: Mixture) -> Whitened:
        """From NumPy's arrays."""
        inverses = np.linalg.inv(mixture.factors).astype(float, copy=False)
        with np.errstate(divide="ignore"):
            heights = np.log(mixture.weights) - np.linalg.slogdet(mixture.factors)[1]
        return Whitened(heights, inverses, inverses @ mixture.centres[..., None])

    def distances(self, points: Floats) -> Floats:
        """(..., components, count): the squared Mahalanobis distances of points (..., d, count)."""
        *lead, count, d, _ = self.inverses.shape
        z = (self.inverses.reshape(*lead, count * d, d) @ points).reshape(*lead, count, d, -1)
        z -= self.shifts
        return namespace(z).einsum("...dn,...dn->...n", z, z)

    def log_density(self, points: Floats) -> Floats:
        """(..., count)"""
        xp, d, top = namespace(points), points.shape[-2], self.heights.max(-1, keepdims=True)
        constant = math.lgamma((_FREEDOM + d) / 2) - math.lgamma(_FREEDOM / 2) - d / 2 * math.log(_FREEDOM * math.pi)
        # A whole power of a root is several times quicker than a logarithm and an exponential.
        root = xp.sqrt(_FREEDOM / (_FREEDOM + self.distances(points)))
        terms = functools.reduce(xp.multiply, [root] * round(_FREEDOM + d))
        return xp.log((xp.exp(self.heights - top)[..., None, :] @ terms)[..., 0, :]) + top + constant


@functools.lru_cache(maxsize=32)
def _standard_points(d: int, count: int, seed: int, stage: int) -> tuple[Floats, Floats]:
    """Points (d, count) of the standard t distribution, and a uniform number for each, which picks its component."""
    from scipy import special
    from scipy.stats import qmc

    streams = np.random.default_rng([seed, stage]).spawn(BLOCKS)
    sets = [qmc.Sobol(d + 1, rng=rng).random(count // BLOCKS) for rng in streams]
    *uniform, pick = np.concatenate(sets).T + 2.0**-31  # To the middle of its cell, so that none is 0.
    # Each normal point moves out along its radius. A further coordinate for the t's scale would spoil their evenness.
    squares = ((normal := special.ndtri(uniform)) ** 2).sum(0)
    beyond = special.betaincinv(_FREEDOM / 2, d / 2, special.gammaincc(d / 2, squares / 2))
    return normal * np.sqrt(_FREEDOM * (1 / beyond - 1) / squares), pick


def rotations(marks: Floats, d: int, seed: int) -> Floats:
    """(samples, d, d): a rotation of the points for each sample, so that the errors of a study's samples cancel.

    It varies fast but smoothly with the sample's `marks` (samples, k). So other samples and rounding do not matter.
    """
    frequencies = np.random.default_rng(seed).normal(0.0, 1e3, (marks.shape[-1] + 1, d, d))
    phases = sum(x[:, None, None] * own for x, own in zip(marks.T, frequencies[1:], strict=True))
    q, r = np.linalg.qr(np.sin(frequencies[0] + phases))
    return q * np.sign(np.diagonal(r, axis1=1, axis2=2))[:, None]


def drawn(mixture: Mixture, turns: Floats, count: int, seed: int, stage: int) -> Floats:
    """(samples, d, count): points of each mixture, block after block. `turns` are the samples' `rotations`."""
    samples, components, d = mixture.centres.shape
    standard, pick = _standard_points(d, count, seed, stage)
    factors = mixture.factors @ turns[:, None]
    if components == 1:
        return factors[:, 0] @ standard + mixture.centres[:, 0, :, None]
    order, found = np.argsort(pick), np.empty((samples, d, count))
    standard, ends = standard[:, order], np.searchsorted(pick[order], np.cumsum(mixture.weights, -1))
    ends[:, -1] = count
    for i, k in np.ndindex(samples, components):
        own = slice(ends[i, k - 1] if k else 0, ends[i, k])
        found[i, :, own] = factors[i, k] @ standard[:, own] + mixture.centres[i, k, :, None]
    return found.take(np.argsort(order), -1)


def resampled(weights: Floats, count: int) -> Ints:
    """(samples, count): places of points, spread evenly over their cumulative weights."""
    # In their own order, every second or fourth Sobol point lies in the same half or quarter.
    order, levels = np.random.default_rng(0).permutation(weights.shape[-1]), (np.arange(count) + 0.5) / count
    return order[[np.searchsorted(total, levels * total[-1]) for total in np.cumsum(weights[:, order], -1)]]


def _moments(points: Floats, shares: Floats) -> tuple[Floats, Floats, Floats]:
    """Each component's total of `shares` (samples, components, count), with its mean and covariance."""
    (samples, d, count), totals = points.shape, shares.sum(-1)
    shares = shares / np.maximum(totals, np.finfo(float).tiny)[..., None]
    means = shares @ points.mT
    products = (points[:, :, None] * points[:, None]).reshape(samples, d * d, count)
    return totals, means, (shares @ products.mT).reshape(samples, -1, d, d) - means[..., None] * means[..., None, :]


def _factors(covariances: Floats, size: Floats) -> Floats:
    """Their Cholesky factors. `size` (..., d) holds the squares whose rounding they have."""
    return np.asarray(np.linalg.cholesky(covariances + _JITTER * size[..., None] * np.eye(size.shape[-1])), float)


def _grown(mixture: Mixture, points: Floats, weights: Floats, count: int) -> Mixture:
    """With `count` components. The new ones, and any of next to no weight, start where the weights are largest."""
    old, rows = mixture.padded(count), np.arange(len(points))[:, None]
    seeds = np.take_along_axis(points, resampled(weights**2, count)[:, None], -1)
    whitened = Whitened.of(old)
    nearest = np.argmax(whitened.heights[..., None] - np.log(_FREEDOM + whitened.distances(seeds)) * _FREEDOM, 1)
    new = old.weights < 1 / points.shape[-1]
    shares = np.where(new, 1 / count, old.weights)
    centres = np.where(new[..., None], seeds.mT, old.centres)
    return Mixture(shares, centres, np.where(new[..., None, None], old.factors[rows, nearest], old.factors))


def fitting_weights(log_weights: Floats) -> Floats:
    """The weights to which the next mixture is fitted.

    The largest are cut to one level, so that a few points cannot make it collapse (Koblents and Míguez, 2015). A share
    goes by their squares, since it is those that make the error.
    """
    ranked = np.sort(log_weights, -1)
    plain = np.nan_to_num(np.exp(log_weights - ranked[:, -1:]))
    few = plain.sum(-1) ** 2 < _FEW_EFFECTIVE * np.vecdot(plain, plain)
    level = np.where(few, ranked[:, -math.isqrt(ranked.shape[-1])], ranked[:, -_CUT])[:, None]
    cap = np.where((ranked >= level) & np.isfinite(ranked), ranked, np.inf).min(-1, keepdims=True)
    # Where no point has any weight, the mixture stays about where it was.
    cut = np.where(np.isinf(cap), 1.0, np.exp(np.minimum(log_weights - cap, 0.0)))
    first, second = (x / x.sum(-1, keepdims=True) for x in (cut, cut**2))
    return (1 - _BY_SQUARES) * first + _BY_SQUARES * second


def _responsibilities(mixture: Mixture, points: Floats, weights: Floats) -> Floats:
    """(samples, components, count): each point's weight, shared among the components as if they were normal."""
    whitened = Whitened.of(mixture)
    scores = whitened.heights[..., None] - whitened.distances(points) / 2
    shares = np.exp(scores - scores.max(1, keepdims=True))
    return shares * (weights / shares.sum(1))[:, None]


def carried(mixture: Mixture, points: Floats, weights: Floats, others: Floats) -> Mixture:
    """The mixture in other coordinates, in which its weighted points are the `others`."""
    origin = others @ weights[..., None]
    totals, means, covariances = _moments(others - origin, _responsibilities(mixture, points, weights))
    whole = _moments(others - origin, weights[:, None])[2]
    covariances += whole / (1 + totals[..., None, None] * points.shape[-1]) ** 2  # For a component of few points.
    return Mixture(totals, means + origin.mT, _factors(covariances, means**2 + np.diagonal(covariances, 0, 2, 3)))


def refitted(mixture: Mixture, points: Floats, weights: Floats, count: int) -> Mixture:
    """A mixture of `count` components for weighted points, by EM from the last one (Cappé and others, 2008)."""
    d, size = points.shape[1:]
    effective, origin = 1 / (weights**2).sum(-1, keepdims=True), points @ weights[..., None]
    points = points - origin
    own = _grown(mixture._replace(centres=mixture.centres - origin.mT), points, weights, count - 1)
    if size > _MOST_FITTED:
        points = np.take_along_axis(points, resampled(weights, _MOST_FITTED)[:, None], -1)
        weights = np.full((len(points), _MOST_FITTED), 1 / _MOST_FITTED)
    for _ in range(_EM_STEPS):
        totals, means, covariances = _moments(points, _responsibilities(own, points, weights))
        # A component of few points keeps near what it was, as if that were d + 2 points more.
        trust = (totals * effective / (totals * effective + d + 2))[..., None]
        before = own.factors @ own.factors.mT
        covariances = trust[..., None] * covariances + (1 - trust[..., None]) * before
        squares = means**2 + np.diagonal(covariances, axis1=2, axis2=3)
        own = Mixture(totals, trust * means + (1 - trust) * own.centres, _factors(covariances, squares))
    spread = _moments(points, weights[:, None])[2] + np.einsum("sk,skij->sij", own.weights, covariances)[:, None] / d
    flat = own.weights**_FLATTENING
    return Mixture(
        np.hstack([(1 - _WIDE_SHARE) * flat / flat.sum(-1, keepdims=True), np.full((len(flat), 1), _WIDE_SHARE)]),
        np.hstack([own.centres, np.zeros((len(flat), 1, d))]) + origin.mT,
        np.hstack([own.factors, _WIDE_SCALE * _factors(spread, np.diagonal(spread, axis1=2, axis2=3))]),
    )
