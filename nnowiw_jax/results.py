"""What every result can do. Showing one is the report layer's work, so that is imported on first use."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from .files import save

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

Path = str | os.PathLike[str]
Record = dict[str, Any]
"""Plain data by name: a JSON object, a table's row, or a result's settings."""


class Call(NamedTuple):
    """How a fit was asked for, as plain data."""

    function: str
    data: str
    """What the data are, in words."""
    arguments: Record
    endpoint: str | None = None
    """Which part of the result is meant, if not the whole: "at_lower" or "at_upper"."""


def _written(result: Result, kind: str, path: Path | None, **options: bool) -> str:
    from .report import output

    text = output.TEXT_FORMATS[kind](result, **options)
    if path is not None:
        save(path, text)
    return text


class Plottable:
    """Something that has plots."""

    def plot(self, kind: str | None = None, ax: Axes | None = None, path: Path | None = None, **options: object) -> Any:
        """Draw a plot, and return its Matplotlib axes; or with no arguments a panel of them, as an array.

        Args:
            kind: Which plot, such as "cdf". A wrong one is answered with the list.
            ax: The axes to draw on; by default new ones.
            path: Saves the figure, as PNG, SVG or PDF.
            **options: Those of that kind, such as `parameter`.
        """
        from .report import figures

        return figures.plot(self, kind, ax, path, options)


class Result(Plottable):
    """A result shows as a table, and converts to other forms."""

    def to_dict(self) -> Record:
        """The result as data for strict JSON, with None for what is missing or infinite."""
        from .report import storage

        return storage.saved(self)

    def to_json(self, path: Path | None = None) -> str:
        """Strict JSON, which `load` turns back into a result; also written to `path`, if given."""
        return _written(self, "json", path)

    def to_markdown(self, path: Path | None = None) -> str:
        """Every table, and the notes; also written to `path`, if given."""
        return _written(self, "md", path)

    def to_latex(self, path: Path | None = None, *, standalone: bool = False) -> str:
        """Every table, for booktabs, or with `standalone` as a whole document; also written to `path`, if given."""
        return _written(self, "tex", path, standalone=standalone)

    def to_csv(self, path: Path | None = None) -> str:
        """One flat table, in full precision; also written to `path`, if given."""
        return _written(self, "csv", path)

    def to_pandas(self) -> pandas.DataFrame:
        """The table of `to_csv` as a pandas frame."""
        from .report import output

        return output.as_frame(self)

    def report(self, path: Path) -> None:
        """Write to `path` one self-contained HTML page: the verdict, the tables, the figures, and how to repeat it."""
        _written(self, "html", path)

    def __repr__(self) -> str:
        return _written(self, "text", None)

    def _repr_html_(self) -> str:
        return _written(self, "fragment", None)


@dataclass(frozen=True, eq=False, repr=False)
class Bundle(Result):
    """Several results of one command, by name."""

    parts: dict[str, Result]
