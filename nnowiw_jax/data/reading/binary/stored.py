"""Stata and Parquet files."""

import io
import re
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ....errors import InputError
from .. import frames
from ..grid import MAX_CELLS, MAX_ROWS, MAX_UNPACKED_BYTES, check_limit, check_size, level_of
from ..table import Table


def _labelled(values: Any, labels: Mapping[float, str]) -> Any:
    """A column's labels in place of its codes. Codes that share a label stay apart, as "other (8)" and "other (9)"."""
    uses = Counter(labels.values())
    words = {code: label if uses[label] == 1 else f"{label} ({level_of(code)})" for code, label in labels.items()}
    distinct, index = np.unique(np.asarray(values, float), return_inverse=True)
    return np.array([words.get(code, code) for code in distinct.tolist()], object)[index]


def _stata(raw: bytes, verbatim: Collection[str | int]) -> Table:
    """Each column takes its labels, unless most of its values have none: an age with "90 or more" is a number."""
    import pandas as pd

    with pd.read_stata(io.BytesIO(raw), iterator=True, convert_categoricals=False) as reader:
        width = len(reader.read(1).columns)
    with pd.read_stata(io.BytesIO(raw), iterator=True, convert_categoricals=False) as reader:
        frame = reader.read(min(MAX_ROWS, MAX_CELLS // width) + 1)
        sets, set_names = reader.value_labels(), reader._lbllist  # noqa: SLF001  (pandas has no public way)
    check_size(*frame.shape)
    columns, unused = dict(frame.items()), {}
    for name, set_name in zip(frame.columns, set_names, strict=True):
        if set_name in sets and frame[name].dtype.kind in "iuf":
            present = set(frame[name].dropna().unique().tolist())
            labels = {float(code): str(label) for code, label in sets[set_name].items() if code in present}
            if 2 * len(labels) >= len(present):
                columns[name] = _labelled(frame[name], labels)
            else:
                unused[name] = labels
    table = frames.table_of(columns, verbatim)
    for column in table.columns:
        column.labels = unused.get(column.name, {})
    return table


def _parquet(raw: bytes, verbatim: Collection[str | int]) -> Table:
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
    return frames.table_of(file.read().to_pandas(), verbatim)


def table_of(raw: bytes, verbatim: Collection[str | int]) -> Table | None:
    """The table in a Stata or Parquet file, if the content is one. Its rows are counted from 1."""
    stata = re.match(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01", raw)
    if not (stata or (raw.startswith(b"PAR1") and b"\0" in raw[:200])):
        return None
    try:
        table = _stata(raw, verbatim) if stata else _parquet(raw, verbatim)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"The {'Stata' if stata else 'Parquet'} file is damaged ({error}). Save it again.") from None
    table.lines = range(1, len(table.lines) + 1)
    for column in table.columns:  # A file's levels are sorted text, whatever its format.
        column.holds = column.categories = None
    return table
