"""Tables that come in columns: pandas and Polars frames, and dicts."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, Protocol

import numpy as np

from ...errors import InputError
from ..arrays import refuse_traced
from .grid import EXACT_WHOLE, Cell, Grid, as_cell, as_typed, level_of
from .table import Column, Table, is_among


class Frame(Protocol):
    """A pandas or Polars frame."""

    @property
    def columns(self) -> Iterable[object]:
        """The names."""


def is_frame(source: object) -> bool:
    """Whether something is a frame, or a dict of columns."""
    return isinstance(source, Mapping) or hasattr(source, "columns")


def index_of(frame: Any) -> Iterator[tuple[object, Any]]:
    """The levels of a pandas index that have names, unless a column repeats them."""
    for level, name in enumerate(getattr(getattr(frame, "index", None), "names", ())):
        if name is not None and name not in frame.columns:
            yield name, frame.index.get_level_values(level)


def _categories(values: Any) -> list[Cell] | None:
    """The levels of a column that is declared a factor."""
    kind = getattr(values, "dtype", None)
    if type(kind).__name__ == "Categorical":  # Polars keeps an order only in an Enum.
        return sorted(map(as_cell, values.drop_nulls().unique()), key=str)
    own = getattr(kind, "categories", None)
    return None if own is None else [*map(as_cell, np.asarray(own))]


def column_of(number: int, name: object, values: Any) -> Column:
    """One list or vector, with what its type says."""
    if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or getattr(values, "ndim", 1) != 1:
        raise InputError(f"The column {name!r} must be one list or vector, with a value for each row.")
    refuse_traced(values, f"the column {name!r}")
    if not hasattr(values, "dtype") or np.ma.is_masked(values) or not len(values):
        own = list(values)
        column = Column(number, str(name), [*map(as_cell, own)])
    elif (array := np.asarray(values)).dtype.kind == "f" or (
        array.dtype.kind in "iu" and int(array.min()) >= -EXACT_WHOLE and int(array.max()) <= EXACT_WHOLE
    ):
        return Column(number, str(name), as_typed(array), categories=_categories(values))
    else:
        import pandas as pd

        try:
            index, distinct = pd.factorize(array)
        except TypeError:  # A cell is a list, or the like.
            index, distinct = np.arange(len(array)), array
        own = list(distinct)
        column = Column.coded(number, str(name), [*map(as_cell, own)], index)
    kinds = {type(x) for x in own[:1000] if as_cell(x) != ""}
    if kinds and kinds <= {bool, np.bool_}:
        column.holds = "truths"
    elif kinds and kinds <= {str, np.str_}:
        column.holds = "text"
    column.categories = _categories(values)
    return column


def _labels(number: int, name: object, values: Any) -> Column:
    """A column of labels, whose whole numbers keep all their digits."""
    import pandas as pd

    if isinstance(values, str | Mapping) or getattr(values, "ndim", 1) != 1 or not np.size(values):
        return column_of(number, name, values)
    own = values if isinstance(values, pd.Series | np.ndarray) else np.array(list(values), object)
    index, distinct = pd.factorize(own)
    if distinct.dtype == np.float32:
        distinct = as_typed(np.asarray(distinct))
    return Column.coded(
        number, str(name), [str(level_of(x) if isinstance(x, float) else x).strip() for x in distinct], index
    )


def table_of(frame: Any, verbatim: Collection[str | int] = ()) -> Table:
    """A frame's columns, with the `verbatim` ones as text, and then its named index. Its rows are counted from 0."""
    named = list(frame.items() if hasattr(frame, "items") else ((name, frame[name]) for name in frame.columns))
    columns = [
        (_labels if is_among(verbatim, i, str(name)) else column_of)(i, name, values)
        for i, (name, values) in enumerate([*named, *index_of(frame)], 1)
    ]
    for column in columns[len(named) :]:
        column.indexes = True
    if len({len(column.cells) for column in columns}) > 1:
        raise InputError(f"The columns differ in length: {', '.join(f'{c} has {len(c.cells)}' for c in columns)}.")
    if not columns or not len(columns[0].cells):
        raise InputError("The table holds no data.")
    return Table(columns, range(len(columns[0].cells)), True, Grid([], [], unit="row"), typed=True)
