"""Whatever users give as data, as a Sample."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .interval import Interval, sides
from .reading import read
from .reading.frames import Frame, is_frame
from .sample import Sample, changed

Data = Sample | Interval | Sequence[Interval] | ArrayLike | Frame | Mapping[str, object]
"""What users may give as lifetimes. SciPy's CensoredData is taken too."""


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
    sample = Sample(data)
    name = getattr(data, "name", None)
    return changed(sample, name=name, label=name) if isinstance(name, str) and name else sample
