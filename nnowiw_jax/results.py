"""What every result can do. Showing one is the report layer's work, so that is imported on first use."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .files import save

Path = str | os.PathLike[str]
SCHEMA = 1
"""The version of the JSON format."""


def jsonable(value: Any, infinities: list[list[Any]] | None = None, path: tuple[Any, ...] = ()) -> Any:
    """Plain data for strict JSON, with None for NaN and ±∞. Each infinity's sign and path is added to `infinities`."""
    if isinstance(value, Result):
        value = value._fields()
    elif isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    elif hasattr(value, "at_lower"):
        value = {"at_lower": value.at_lower, "at_upper": value.at_upper}
    if isinstance(value, Mapping):
        return {str(key): jsonable(item, infinities, (*path, str(key))) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item, infinities, (*path, index)) for index, item in enumerate(value)]
    if isinstance(value, float) and math.isinf(value) and infinities is not None:
        infinities.append([1 if value > 0 else -1, *path])
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _formats() -> Any:
    from .report import formats

    return formats


def _written(text: str, path: Path | None) -> str:
    if path is not None:
        save(path, text)
    return text


class Plottable:
    """Something that has plots."""

    def plot(self, kind: str | None = None, ax: Any = None, path: Path | None = None, **options: Any) -> Any:
        """Draw the plot `kind` on the Matplotlib axes `ax`, or on new ones, and return them.

        With no `kind` and no `ax`, draw a panel of the standard plots, and return an array of axes.
        `path` saves the figure as PNG, SVG or PDF.
        """
        from .report.plots import gallery

        if hasattr(kind, "figure"):
            kind, ax = None, kind
        return gallery.plot(self, kind, ax, path, options)


class Result(Plottable):
    """A result shows as a table, and converts to other forms. Each `to_…` also writes to `path`, if given."""

    _kind: ClassVar[str]

    def _fields(self) -> dict[str, Any]:
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """The result as data for strict JSON, with None for what is missing or infinite."""
        infinities: list[list[Any]] = []
        fields = jsonable(self, infinities)
        return {"schema": SCHEMA, "kind": self._kind, **fields, **({"infinities": infinities} if infinities else {})}

    def to_json(self, path: Path | None = None) -> str:
        """Strict JSON, which `load` turns back into a result."""
        return _written(_formats().as_json(self), path)

    def to_markdown(self, path: Path | None = None) -> str:
        """Every table, and the notes."""
        return _written(_formats().as_markdown(self), path)

    def to_latex(self, path: Path | None = None, *, standalone: bool = False) -> str:
        """Every table, for the booktabs package; with `standalone`, as a whole document."""
        return _written(_formats().as_latex(self, standalone), path)

    def to_csv(self, path: Path | None = None) -> str:
        """One flat table, in full precision."""
        return _written(_formats().as_csv(self), path)

    def to_pandas(self) -> Any:
        """The table of `to_csv` as a pandas frame."""
        return _formats().as_frame(self)

    def report(self, path: Path) -> None:
        """Write one self-contained HTML page: the verdict, the tables, the figures, and how to repeat the run."""
        save(path, _formats().as_page(self))

    def __repr__(self) -> str:
        return _formats().text(self)

    def _repr_html_(self) -> str:
        return _formats().as_fragment(self)


@dataclass(frozen=True, eq=False, repr=False)
class Bundle(Result):
    """Several results of one command, by name."""

    _kind = "bundle"

    parts: dict[str, Result]

    def _fields(self) -> dict[str, Any]:
        return {name: {"kind": part._kind, **part._fields()} for name, part in self.parts.items()}
