"""Each sample's covariates, turned so that the solver sees uncorrelated columns of one size, whatever their units."""

from typing import NamedTuple

import numpy as np

from ....numerics.types import Bools, Floats
from ..design import COLLINEAR

_CONSTANT = 1e-13
"""A column whose spread is less than this share of its size varies by rounding alone."""
_SINGULAR = 1e-13
"""Turned columns are collinear if their covariances, over their mean squares, have an eigenvalue below this."""


class Designs(NamedTuple):
    """The coefficients are β = `origin` + `turn` @ δ, and the predictor is `shift` + δ @ `columns` + `means` @ β."""

    columns: Floats
    """(samples, m, rows)"""
    shift: Floats
    """(samples, rows)"""
    origin: Floats
    """(samples, m)"""
    turn: Floats
    """(samples, m, m): upper triangular."""
    means: Floats
    """(samples, m): 0 if the predictor is not centred."""
    ranges: Floats
    """(samples, m): how far each coefficient moves the predictor across the data, in the solver's units."""

    def in_units(self, unit: Floats) -> "Designs":
        """With a unit of δ moving each sample's predictor by so much."""
        factor = unit[:, None, None]
        return self._replace(columns=self.columns * factor, turn=self.turn * factor, ranges=self.ranges / factor[:, 0])

    def collinear(self, weights: Floats, free: Bools) -> Bools:
        """(samples,): where the rows that have weight cannot tell the `free` (m,) coefficients apart."""
        if not free.any():
            return np.zeros(len(self.columns), bool)
        own, used = self.columns[:, free], np.broadcast_to(weights > 0, self.shift.shape)
        weighted = own * (used / np.maximum(used.sum(-1, keepdims=True), 1))[:, None]
        squares, means = weighted @ own.mT, weighted.sum(-1, keepdims=True)
        sizes = np.sqrt(np.diagonal(squares, axis1=1, axis2=2))[..., None]
        sizes = np.where(sizes > 0, sizes, 1.0)
        return np.linalg.eigvalsh((squares - means * means.mT) / sizes / sizes.mT)[:, 0] < _SINGULAR


def _centred(x: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Columns (samples, m, rows) less their weighted means, and those. A constant column becomes exactly 0."""
    means = (x @ shares[..., None])[..., 0]
    centred = x - means[..., None]
    centred[(np.abs(centred) @ shares[..., None])[..., 0] <= _CONSTANT * np.abs(means)] = 0.0
    return centred, means


def _whitening(x: Floats, shares: Floats, together: Bools) -> Floats:
    """(samples, m, m): the turn that gives each column a mean square of 1, and makes those `together` orthogonal.

    A column that follows from those before it is turned into 0.
    """
    size = np.abs(x).max(-1, keepdims=True)
    weighted = x / np.where(size > 0, size, 1.0) * np.sqrt(shares)[:, None]  # Squares of x itself could overflow.
    lengths = np.linalg.norm(weighted, axis=-1, keepdims=True)
    scales = np.where(lengths > 0, lengths * size, 1.0)
    turn, (own,) = np.tile(np.eye(x.shape[1]), (len(x), 1, 1)), np.nonzero(together)
    if own.size:
        rows = (weighted / np.where(lengths > 0, lengths, 1.0))[:, own].mT
        triangle = np.linalg.qr(np.pad(rows, ((0, 0), (0, max(len(own) - rows.shape[1], 0)), (0, 0))), mode="r")
        apart = np.abs(np.diagonal(triangle, axis1=1, axis2=2))[:, None] > COLLINEAR
        turn[:, own[:, None], own] = np.linalg.inv(np.where(apart, triangle, np.eye(len(own)))) * apart
    return turn / scales


def _limited(limits: Floats) -> Bools:
    """(m,): the coefficients that are fixed or bounded."""
    return np.any(np.isfinite(limits), axis=(0, 1))


def _least_squares(x: Floats, y: Floats, shares: Floats, limits: Floats) -> Floats:
    """(samples, m): the slopes of y on centred columns, each kept within its `limits` (2, samples, m)."""

    def slopes(x: Floats, y: Floats) -> Floats:
        turn = _whitening(x, shares, np.ones(x.shape[1], bool))
        return (turn @ ((turn.mT @ x) @ (shares * y)[..., None]))[..., 0]

    found, held = np.clip(slopes(x, y), *limits), _limited(limits)
    if held.any() and not held.all():
        found[:, ~held] = slopes(x[:, ~held], y - (found[:, None, held] @ x[:, held])[:, 0])
    return found


def designs_of(
    covariates: Floats, weights: Floats, limits: Floats, log_times: Floats | None, *, centred: bool
) -> Designs:
    """The designs, in which each limited coefficient keeps a column of its own.

    Args:
        covariates: (samples, m, rows)
        weights: The rows' counts.
        limits: (2, samples, m): the range of each coefficient.
        log_times: If the predictor adds to them: a value for each row. Their least squares are then the origin.
        centred: Whether the family can take up the predictor's mean.
    """
    shares = np.broadcast_to(weights / weights.sum(-1, keepdims=True), covariates[:, 0].shape)
    x, means = _centred(covariates, shares)
    origin = np.zeros(means.shape) if log_times is None else _least_squares(x, log_times, shares, limits)
    if not centred:
        x, means = covariates, np.zeros(means.shape)
    turn = _whitening(x, shares, ~_limited(limits))
    columns, lost = turn.mT @ x, np.diagonal(turn, axis1=1, axis2=2) == 0
    turn += lost[:, None] * np.eye(lost.shape[1])  # Such a fit fails, but must not divide by 0 on its way.
    return Designs(columns, (origin[:, None] @ x)[:, 0], origin, turn, means, np.ptp(covariates, axis=-1))
