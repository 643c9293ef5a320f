"""Whatever users give as data, as a Sample."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .interval import Interval, sides
from .reading import read
from .reading.frames import Frame, index_of, is_frame
from .reading.meaning.names import hints, speaks_of_lifetimes, usual_role
from .sample import Sample, changed

Data = Sample | Interval | Sequence[Interval] | ArrayLike | Frame | Mapping[str, object]
"""What users may give as lifetimes. SciPy's CensoredData is taken too."""


def _with_index(data: Any) -> Sample | None:
    """A pandas vector read as a table, if its named index may belong in the likelihood."""
    frame = data if is_frame(data) else data.to_frame(name="values" if data.name is None else data.name)
    index, own = {str(name): level for name, level in index_of(frame)}, str(frame.columns[0])
    timed = [name for name, level in index.items() if "time" in hints(name) and level.dtype.kind in "iufm"]
    if frame is not data and timed and not hints(own) & {"time", "unit"} and data.dtype.kind in "iub":
        if usual_role(own) is None:
            raise InputError(
                f"The Series has whole numbers and the index {timed[0]!r}, so either may be the lifetimes. If its "
                "values count the units, give series.rename('count'); if they are the lifetimes, series.to_numpy()."
            )
        return read(frame)
    if any(map(speaks_of_lifetimes, index)):
        return read(frame, None if frame is data else 1)
    may_be_status = any(level.nunique() == 2 < len(level) for level in index.values())
    return read(frame, 1) if may_be_status else None


def as_sample(data: Any) -> Sample:
    """`data` as a Sample: one already, an Interval, a 1-D array-like, a frame or dict, or SciPy's CensoredData."""
    if isinstance(data, Sample):
        return data
    if isinstance(data, str | os.PathLike):
        raise InputError(
            f"The data are the name {str(data)!r}. Load them first, with nw.read(path) or nw.dataset(name)."
        )
    if type(data).__name__ == "CensoredData":
        parts = data._uncensored, data._left, data._right, data._interval  # noqa: SLF001  (SciPy has no public way)
        exact, below, above, between = parts
        left = np.concatenate([exact, np.zeros_like(below), above, between[:, 0]])
        return Sample.censored(left, np.concatenate([exact, below, np.full_like(above, np.inf), between[:, 1]]))
    if isinstance(data, list | tuple) and data and all(isinstance(x, Interval) for x in data):
        return Sample(Interval.paired(*np.transpose([sides(x) for x in data])))
    if is_frame(data) and not (np.shape(data)[1:] == (1,) and np.asarray(data).dtype.kind in "iuf"):
        return read(data)
    has_named_index = hasattr(data, "iloc") and any(name is not None for name in data.index.names)
    if has_named_index and (indexed := _with_index(data)) is not None:
        return indexed
    sample = Sample(data)
    name = getattr(data, "name", None)
    return changed(sample, name=name, label=name) if isinstance(name, str) and name else sample
