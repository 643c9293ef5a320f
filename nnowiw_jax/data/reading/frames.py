"""Tables that come in columns: pandas and Polars frames, dicts, and Stata and Parquet files."""

import io
import re
from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import numpy as np

from ...errors import InputError
from .grid import MAX_CELLS, MAX_ROWS, MAX_UNPACKED_BYTES, Cells, Grid, as_cell, check_limit, check_size
from .table import Column, Table, is_called


class Frame(Protocol):
    """A pandas or Polars frame."""

    @property
    def columns(self) -> Iterable[object]:
        """The names."""


def is_frame(source: object) -> bool:
    """Whether something is a frame, or a dict of columns."""
    return isinstance(source, Mapping) or hasattr(source, "columns")


def _cells(name: object, values: Any) -> Cells:
    if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or getattr(values, "ndim", 1) != 1:
        raise InputError(f"The column {name!r} must be one list or vector, with a value for each row.")
    if hasattr(values, "dtype") and not np.ma.is_masked(values):
        if (array := np.asarray(values)).dtype.kind in "iuf":
            return array.astype(float, copy=False)
        if array.dtype.kind in "mM":
            values = array.astype(f"{array.dtype.kind}8[us]")
    return [as_cell(x) for x in (values.tolist() if isinstance(values, np.ndarray) else values)]


def _labels(number: int, name: object, values: Any) -> Column:
    """A column of labels, whose whole numbers keep all their digits."""
    import pandas as pd

    if isinstance(values, str | Mapping) or getattr(values, "ndim", 1) != 1 or not np.size(values):
        return Column(number, str(name), _cells(name, values))
    own = values if isinstance(values, pd.Series | np.ndarray) else np.array(list(values), object)
    index, distinct = pd.factorize(own)
    whole = (int(x) if isinstance(x, float | np.floating) and float(x).is_integer() else x for x in distinct)
    return Column.coded(number, str(name), [str(x).strip() for x in whole], index)


def table_of(frame: Any, verbatim: str | int | None = None) -> Table:
    """A frame's columns, with the `verbatim` one as text. Its rows are counted from 0, as Python counts them."""
    named = frame.items() if hasattr(frame, "items") else ((name, frame[name]) for name in frame.columns)
    columns = [
        _labels(i, name, values) if is_called(verbatim, i, str(name)) else Column(i, str(name), _cells(name, values))
        for i, (name, values) in enumerate(named, 1)
    ]
    if len({len(column.cells) for column in columns}) > 1:
        raise InputError(f"The columns differ in length: {', '.join(f'{c} has {len(c.cells)}' for c in columns)}.")
    if not columns or not len(columns[0].cells):
        raise InputError("The table holds no data.")
    return Table(columns, range(len(columns[0].cells)), True, Grid([], [], unit="row"))


def _stata(raw: bytes) -> Frame:
    import pandas as pd

    def rows(count: int, *, labels: bool) -> Frame:
        with pd.read_stata(io.BytesIO(raw), iterator=True, convert_categoricals=labels) as reader:
            return reader.read(count)

    most = min(MAX_ROWS, MAX_CELLS // len(list(rows(1, labels=False).columns))) + 1
    try:
        return rows(most, labels=True)
    except ValueError:  # Stata lets two codes have one label, and pandas does not.
        return rows(most, labels=False)


def _parquet(raw: bytes) -> Frame:
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError(
            "The file is Parquet, which needs pyarrow: pip install pyarrow. Or export it as CSV."
        ) from None
    about = (file := parquet.ParquetFile(io.BytesIO(raw))).metadata
    check_size(about.num_rows, about.num_columns)
    size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    check_limit(size, MAX_UNPACKED_BYTES, "bytes when unpacked")
    return file.read().to_pandas()


def stored_table(raw: bytes, verbatim: str | int | None = None) -> Table | None:
    """The table in a Stata or Parquet file, if the content is one. Its rows are counted from 1."""
    stata = re.match(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01", raw)
    if not (stata or (raw.startswith(b"PAR1") and b"\0" in raw[:200])):
        return None
    try:
        table = table_of(_stata(raw) if stata else _parquet(raw), verbatim)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"The {'Stata' if stata else 'Parquet'} file is damaged ({error}). Save it again.") from None
    check_size(len(table.lines), len(table.columns))
    table.lines = range(1, len(table.lines) + 1)
    return table
