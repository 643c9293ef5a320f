"""Each observation's influence."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...inference.results import Influence
from ...results import Record
from ..document import Document, number
from ..plots import style
from ..view import columns
from .inference import document_by_side, fits_behind, register

_MOST_INFLUENTIAL = 10


def _document(result: Influence, full: bool) -> Document:
    """The rows of the data, most influential first."""

    def rows(own: Any) -> list[list[str]]:
        changes = np.array(list((own.deletion or own.sensitivity).values()))
        size = (
            own.distance
            if own.deletion
            else (np.abs(changes) / (np.abs(changes).max(1, keepdims=True) + 1e-300)).sum(0)
        )
        return [
            [
                str(i + 1),
                f"{own.left[i]:g}"
                + ("" if own.left[i] == own.right[i] else "+" if np.isinf(own.right[i]) else f" to {own.right[i]:g}"),
                *([number(size[i], 3)] if own.deletion else []),
                *(number(change, 3) for change in changes[:, i]),
            ]
            for i in np.argsort(-size, kind="stable")[: None if full else _MOST_INFLUENTIAL]
        ]

    names = list(result.deletion or result.sensitivity or ())
    header = [
        "Row",
        "Value",
        *(["Distance", *(f"Δ {n}" for n in names)] if result.deletion else [f"∂{n}/∂x" for n in names]),
    ]
    footnote = "Δ is roughly the change if the unit were left out, and Distance is Cook's." if result.deletion else ""
    return document_by_side(
        result, "Influence of each observation", "Rows, most influential first", header, rows, footnote
    )


def _plot(result: Influence, ax: style.Axes) -> style.Axes:
    """Each unit's Cook's distance, or else the first parameter's derivative in its value."""
    first = next(iter(result.deletion or result.sensitivity or {}))
    for index, name, own in style.each_side(result):
        x = np.where(np.isinf(own.right), own.left, own.right)
        ax.plot(
            x, own.distance if own.deletion else own.sensitivity[first], label=name.rstrip(": "), **style.points(index)
        )
    return style.finish(ax, "Observed value", "Cook's distance" if result.deletion else f"∂{first}/∂x", 2)


def _rows(own: Any) -> list[Record]:
    found = {f"{key}_{name}": x for key in ("sensitivity", "deletion") for name, x in (getattr(own, key) or {}).items()}
    return columns(
        left=own.left, right=own.right, **found, **({} if own.distance is None else {"distance": own.distance})
    )


register(
    Influence, "influence", ("influence", "Influence of each observation", _plot), _document, _rows,
    lambda result, code: f"{fits_behind(result, code)[0]}.influence()",
)  # fmt: skip
