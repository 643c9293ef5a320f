"""The usual table that ranks a study's methods, and how far to believe it."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..diagnosis.findings import listed
from ..numerics.types import Floats
from ..results import Record

Ranks = dict[int | str, dict[str, float]]
_FIGURES = ("bias", "mse")


def has_infinite(row: Record) -> bool:
    """Whether an estimate in a row is infinite. Finite ones can overflow its MSE, but never its RMSE."""
    return row["rmse"] == math.inf


def has_runaways(row: Record) -> bool:
    """Whether a few finite estimates dominate a row."""
    return row["dominated"] and not has_infinite(row)


def _ranked(x: Floats) -> Floats:
    """Ranks along the last axis. Ties share theirs, and what is missing comes last."""
    x = np.nan_to_num(x, nan=np.inf, posinf=np.inf)[..., None]
    return (x > x.swapaxes(-1, -2)).sum(-1) + ((x == x.swapaxes(-1, -2)).sum(-1) + 1) / 2


def _table(rows: Sequence[Record], size: int, methods: Sequence[str], suffix: str = "") -> Floats:
    """(figures, methods): each parameter's absolute bias and mean squared error, in every scenario and endpoint."""
    own = [
        [abs(r[key + suffix]) for r in rows if (r["size"], r["method"]) == (size, m) for key in _FIGURES]
        for m in methods
    ]
    return np.array(own, float).T


def ranks(rows: Sequence[Record], sizes: Sequence[int], methods: Sequence[str]) -> Ranks:
    """For each size, the methods by their sums of ranks; and "overall", by their sums of those."""
    if not rows:
        return {}
    each = np.array([_ranked(_ranked(_table(rows, size, methods)).sum(0)) for size in sizes])
    places: list[int | str] = [*sizes, "overall"]
    return {
        key: dict(zip(methods, x.tolist(), strict=True))
        for key, x in zip(places, [*each, _ranked(each.sum(0))], strict=True)
    }


def cautions(rows: Sequence[Record], sizes: Sequence[int], methods: Sequence[str]) -> list[str]:
    """Where neighbours in rank differ only by Monte Carlo error, and where ranks rest on wild estimates."""
    close, found, table = dict[str, list[int]](), [], ranks(rows, sizes, methods)
    for size in sizes if rows else ():
        figures, errors = _table(rows, size, methods), _table(rows, size, methods, "_se")
        for i, j in itertools.pairwise(np.argsort(list(table[size].values()), kind="stable").tolist()):
            with np.errstate(invalid="ignore"):
                gaps = np.abs(figures[:, i] - figures[:, j])
            # An infinite figure has no error. Its gap is clear, unless the other is infinite too.
            clear = (gaps == np.inf) | (gaps > 2 * np.hypot(errors[:, i], errors[:, j]))
            if not clear.any():
                close.setdefault(" and ".join(methods[k] for k in sorted((i, j))), []).append(size)
    if close:
        pairs = "; ".join(f"{pair} at size {listed(map(str, own))}" for pair, own in close.items())
        found.append(f"Some ranks differ by no more than Monte Carlo error: {pairs}.")
    infinite = [row for row in rows if has_infinite(row)]
    runaway = [row for row in rows if (row["dominated"] or row["mse"] == math.inf) and not has_infinite(row)]
    for cause, own in {"runaway fits": runaway, "infinite estimates": infinite}.items():
        if len(methods) > 1 and (at := [str(size) for size in sizes if any(row["size"] == size for row in own)]):
            found.append(f"The ranks at size {listed(at)} rest on {cause}.")
    return found
