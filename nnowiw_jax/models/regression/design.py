"""A regression's matrices, turned so that the solver sees uncorrelated columns of one size, whatever their units."""

import contextlib
import functools
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...numerics.types import Bools, Floats

COLLINEAR = 1e-9
"""A column of which the others leave less than this share follows from them."""
_APART = 0.5
"""Columns that the others explain less well than this are left as they are."""
_BLOCK = 8192
_FAR, _SAMPLED = 30.0, 2000
"""A row is far if it is so many times as far from the failures' median as they usually are, by a sample of so many."""


class Predictor(NamedTuple):
    """One formula's part in a regression."""

    target: int
    """0 for the model's own linear predictor, and else 1 + the place of a parameter of the family."""
    names: Sequence[str]
    """Those of its coefficients."""
    matrix: Floats
    """(rows, coefficients)"""
    offsets: Collection[str] = ()
    """The names whose coefficient is 1. Nothing is estimated of them, so they may be collinear with the others."""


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
    near: Bools | None = None
    """The rows that alone have set the means and the units, if not all."""

    def forms(self, row: Floats) -> Floats:
        """(predictors, m): what γ adds to each predictor, for a row (m,) of the original columns."""
        found = np.zeros((len(self.spans), len(row)))
        for i, span in enumerate(self.spans):
            found[i] = row[span] @ self.turn[span]
        return found

    def collinear_in(self, rows: Bools, free: Bools) -> bool:
        """Whether some of the rows alone cannot tell the `free` (m,) coefficients apart, as if they lack a level."""
        for span in (span for span in self.spans if free[span].any()):
            own = self.columns[rows, span][:, free[span]]
            if np.abs(np.diag(_triangle(own - own.mean(0), np.ptp(own, axis=0) > 0)[0])).min() < COLLINEAR:
                return True
        return False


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
    for j in np.flatnonzero(np.abs(np.diag(triangle)) < COLLINEAR)[:1].tolist():
        shares = np.linalg.solve(triangle[:j, :j], triangle[:j, j])
        others = [names[i] for i in np.flatnonzero(np.abs(shares) > 1e-6).tolist()]
        if not others:
            raise InputError(f"The term {names[j]} is the same in every row, so it can have no effect. Leave it out.")
        raise InputError(
            f"The terms are collinear: {names[j]} follows from {', '.join(others[:12])}{', …' * (len(others) > 12)}, "
            "so the data cannot tell their effects apart. Leave one of them out."
        )


def near_rows(predictors: Sequence[Predictor], failed: Bools) -> Bools | None:
    """The rows that lie near the failures in every term; None if all do."""
    sampled = np.flatnonzero(failed)[:: 1 + np.count_nonzero(failed) // _SAMPLED]
    near = np.ones(len(failed), bool)
    for matrix in (p.matrix for p in predictors if sampled.size):
        middles = np.quantile(matrix[sampled], 0.5, axis=0, method="lower")
        for column, middle in zip(matrix.T, middles, strict=True):
            distances = np.abs(column[sampled] - middle)
            usual = distances[distances > 0] if distances.any() else np.abs(column[column != middle] - middle)
            reach = _FAR * np.quantile(usual, 0.5 if distances.any() else 0.0, method="lower") if usual.size else np.inf
            if max(column.max() - middle, middle - column.min()) > reach:
                near &= np.abs(column - middle) <= reach
    return None if near.all() or not near.any() else near


class _Turned(NamedTuple):
    """What was done to some columns: the means taken off, the matrix then applied, and their widths before it."""

    means: Floats
    turn: Floats
    widths: Floats


def _turned(own: Floats, names: Sequence[str], centred: bool, limited: Collection[str], near: Bools | slice) -> _Turned:
    """Make columns, in place, nearly uncorrelated and at most 1 in size, over the `near` rows."""
    own -= (mean := own[near].mean(0))
    least, most, rows = own[near].min(0), own[near].max(0), len(own[near])
    triangle, size = _triangle(own[near], most - least > 1e-14 * np.abs(mean))
    _refuse_collinear(names, triangle)
    if not centred:
        own += mean
        triangle, least, most = _r_of(np.vstack([triangle, np.sqrt(rows) * mean / size])), least + mean, most + mean
    step, widths = np.eye(len(names)), most - least
    if np.any(np.abs(np.diag(triangle)) < _APART * np.linalg.norm(triangle, axis=0)):
        # The free columns are made orthogonal to each other, and the limited ones to the free.
        held = np.array([name in limited for name in names])
        order, free = np.argsort(held, kind="stable"), int(np.sum(~held))
        triangle = _r_of(triangle[:, order])
        triangle[free:, free:] = np.eye(len(names) - free)
        step = np.linalg.inv(triangle)[np.ix_(*[np.argsort(order)] * 2)] / size[:, None]
        for begin in range(0, len(own), _BLOCK):
            own[begin : begin + _BLOCK] = own[begin : begin + _BLOCK] @ step
        least, most = own[near].min(0), own[near].max(0)
    own *= (factor := 1 / np.maximum(most, -least))
    return _Turned(mean if centred else np.zeros_like(mean), step * factor, widths)


def designed(
    predictors: Sequence[Predictor], centred: Collection[int], limited: Collection[str], units: dict[int, float],
    rows: int, near: Bools | None = None,
) -> Design:  # fmt: skip
    """The design. Only the `centred` targets lose their means, and each `limited` coefficient keeps its own column.

    A unit of γ moves its predictor by at most the target's entry in `units`: in any row, or in those that are `near`.
    """
    cuts = np.cumsum([0, *(len(p.names) for p in predictors)]).tolist()
    spans, m = list(map(slice, cuts, cuts[1:])), cuts[-1]
    columns, turn, means, ranges = np.empty((rows, m), order="F"), np.eye(m), np.zeros(m), np.zeros(m)
    counted = slice(None) if near is None else near
    for (target, names, matrix, offsets), span in zip(predictors, spans, strict=True):
        columns[:, span], places, is_offset = matrix, np.arange(span.start, span.stop), np.isin(names, list(offsets))
        if target in centred:
            means[places[is_offset]] = matrix[:, is_offset][counted].mean(0)
            columns[:, places[is_offset]] -= means[places[is_offset]]
        if (terms := places[~is_offset]).size:
            own = columns[:, terms] if offsets else columns[:, span]  # A long table is not copied without need.
            found = _turned(own, [name for name in names if name not in offsets], target in centred, limited, counted)
            columns[:, terms if offsets else span] = own * units[target]
            means[terms], ranges[terms] = found.means, found.widths / units[target]
            turn[np.ix_(terms, terms)] = found.turn * units[target]
    return Design(tuple(p.target for p in predictors), spans, columns, turn, means, ranges, near)
