"""A regression's matrices, turned so that the solver sees uncorrelated columns of one size, whatever their units."""

import contextlib
import functools
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...numerics.types import Bools, Floats

_COLLINEAR = 1e-9
_APART = 0.5
"""Columns that the others explain less well than this are left as they are."""
_BLOCK = 8192


class Predictor(NamedTuple):
    """One formula's part in a regression."""

    target: int
    """0 for the model's own linear predictor, and else 1 + the place of a parameter of the family."""
    names: Sequence[str]
    """Those of its coefficients."""
    matrix: Floats
    """(rows, coefficients)"""


@dataclass(frozen=True, eq=False)
class Design:
    """The linear predictors are `columns` @ γ + `means` @ β, for the coefficients β = `turn` @ γ."""

    targets: tuple[int, ...]
    spans: list[slice]
    """Where each predictor's coefficients are."""
    columns: Floats
    """(rows, m)"""
    turn: Floats
    """(m, m)"""
    means: Floats
    """(m,): 0 for a predictor that is not centred."""
    ranges: Floats
    """(m,): how far each coefficient moves its predictor across the data, in the solver's units."""

    def forms(self, row: Floats) -> Floats:
        """(predictors, m): what γ adds to each predictor, for a row (m,) of the original columns."""
        found = np.zeros((len(self.spans), len(row)))
        for i, span in enumerate(self.spans):
            found[i] = row[span] @ self.turn[span]
        return found


def _r_of(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrix, mode="r"), float)


def _triangle(centred: Floats, varies: Bools) -> tuple[Floats, Floats]:
    """R of the QR decomposition of the columns over their lengths, and those lengths.

    It comes from the quicker Cholesky decomposition where that loses no digits that matter.
    """
    # In small blocks, BLAS does not wake threads that would then spin beside the engine's.
    products = functools.reduce(
        np.add, (centred[i : i + 512].T @ centred[i : i + 512] for i in range(0, len(centred), 512))
    )
    size = np.where(varies, np.sqrt(np.diag(products)), np.inf)
    with contextlib.suppress(np.linalg.LinAlgError):
        quick = np.asarray(np.linalg.cholesky(products / size / size[:, None]).T, float)
        if np.diag(quick).min() > 1e-3:
            return quick, size
    found = np.zeros((len(size),) * 2)
    for begin in range(0, len(centred), _BLOCK):
        found = _r_of(np.vstack([found, centred[begin : begin + _BLOCK] / size]))
    return found, size


def _refuse_collinear(names: Sequence[str], triangle: Floats) -> None:
    for j in np.flatnonzero(np.abs(np.diag(triangle)) < _COLLINEAR)[:1].tolist():
        shares = np.linalg.solve(triangle[:j, :j], triangle[:j, j])
        others = [names[i] for i in np.flatnonzero(np.abs(shares) > 1e-6).tolist()]
        if not others:
            raise InputError(f"The term {names[j]} is the same in every row, so it can have no effect. Leave it out.")
        raise InputError(
            f"The terms are collinear: {names[j]} follows from {', '.join(others[:12])}{', …' * (len(others) > 12)}, "
            "so the data cannot tell their effects apart. Leave one of them out."
        )


def designed(
    predictors: Sequence[Predictor],
    centred: Collection[int],
    limited: Collection[str],
    units: dict[int, float],
    rows: int,
) -> Design:
    """The design. Only the `centred` targets lose their means, and each `limited` coefficient keeps its own column.

    A unit of γ moves its predictor by at most the target's entry in `units`.
    """
    cuts = np.cumsum([0, *(len(p.names) for p in predictors)]).tolist()
    spans, m = list(map(slice, cuts, cuts[1:])), cuts[-1]
    columns, turn, means, ranges = np.empty((rows, m), order="F"), np.zeros((m, m)), np.zeros(m), np.zeros(m)
    for (target, names, matrix), span in zip(predictors, spans, strict=True):
        own, mean = columns[:, span], matrix.mean(0)
        np.subtract(matrix, mean, out=own)
        least, most = own.min(0), own.max(0)
        triangle, size = _triangle(own, most - least > 1e-14 * np.abs(mean))
        _refuse_collinear(names, triangle)
        if target not in centred:
            own += mean
            triangle, least, most = _r_of(np.vstack([triangle, np.sqrt(rows) * mean / size])), least + mean, most + mean
        step, width = np.eye(len(names)), most - least
        if np.any(np.abs(np.diag(triangle)) < _APART * np.linalg.norm(triangle, axis=0)):
            # The free columns are made orthogonal to each other, and the limited ones to the free.
            held = np.array([name in limited for name in names])
            order, free = np.argsort(held, kind="stable"), int(np.sum(~held))
            triangle = _r_of(triangle[:, order])
            triangle[free:, free:] = np.eye(len(names) - free)
            step = np.linalg.inv(triangle)[np.ix_(*[np.argsort(order)] * 2)] / size[:, None]
            for begin in range(0, rows, _BLOCK):
                own[begin : begin + _BLOCK] = own[begin : begin + _BLOCK] @ step
            least, most = own.min(0), own.max(0)
        own *= (factor := units[target] / np.maximum(most, -least))
        turn[span, span], ranges[span] = step * factor, width / units[target]
        means[span] = mean if target in centred else 0.0
    return Design(tuple(p.target for p in predictors), spans, columns, turn, means, ranges)
