"""Every replication's result."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import optional
from ..files import csv_text, save
from ..numerics.types import Floats, Ints
from ..optimisation.status import STATUSES
from .replicate import QUANTILES, Arrays

if TYPE_CHECKING:
    import pandas


class Cell(NamedTuple):
    """One combination of a study's settings."""

    endpoint: str | None
    size: int
    method: str
    scenario: str = "1"


@dataclass(frozen=True, eq=False, repr=False)
class Replications:
    """The fits of one cell, as arrays (replications,). Cells of one size share their random draws."""

    params: dict[str, Floats]
    """The estimates; NaN where a fit failed."""
    stderr: dict[str, Floats]
    """The standard errors; NaN unless a fit has converged."""
    quantile_error: dict[float, Floats]
    """Fitted quantile / true quantile - 1, for the probabilities 0.1, 0.5 and 0.9."""
    loglik: Floats
    objective: Floats
    """What the method minimised."""
    cdf_error: Floats
    """The largest distance between the fitted and the true cdf, over 21 true quantiles from 1% to 99%."""
    _status: Ints

    @property
    def status(self) -> NDArray[np.str_]:
        """Each fit's status."""
        return np.array(STATUSES)[self._status]

    def __repr__(self) -> str:
        return f"<{len(self.loglik)} replications of {', '.join(self.params)}>"


def replications_of(names: tuple[str, ...], fits: Arrays) -> Replications:
    """One cell's arrays, by parameter."""
    params, stderr = (dict(zip(names, fits[key].T, strict=True)) for key in ("params", "stderr"))
    quantile_error = dict(zip(QUANTILES, fits["quantile_error"].T, strict=True))
    return Replications(
        params, stderr, quantile_error, *(fits[k] for k in ("loglik", "objective", "cdf_error", "status"))
    )


class Estimates(Mapping[Cell, Replications]):
    """A study's replications under the key (endpoint, size, method), with the scenario last if there are several."""

    def __init__(self, cells: dict[Cell, Replications]) -> None:
        self._cells = cells

    def __getitem__(self, key: tuple[str | int | None, ...]) -> Replications:
        only = {cell.scenario for cell in self._cells}
        return self._cells[(*key, *only) if len(key) == 3 and len(only) == 1 else key]  # type: ignore[index]

    def _tables(self) -> Iterator[Arrays]:
        """Each cell's columns, with one row for each replication."""
        for cell, fits in self._cells.items():
            count = len(fits.loglik)
            yield {
                **{key: np.full(count, value, object) for key, value in cell._asdict().items()},
                "replication": np.arange(count),
                "status": fits.status,
                **{f"estimate_{name}": x for name, x in fits.params.items()},
                **{f"stderr_{name}": x for name, x in fits.stderr.items()},
                **{key: getattr(fits, key) for key in ("loglik", "objective", "cdf_error")},
                **{f"quantile_error_{p}": x for p, x in fits.quantile_error.items()},
            }

    def _csv(self) -> Iterator[bytes]:
        for index, table in enumerate(self._tables()):
            rows = zip(*(column.tolist() for column in table.values()), strict=True)
            yield csv_text(rows if index else itertools.chain([list(table)], rows)).encode()

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """One row for each fit: as text, or written to `path`."""
        if path is None:
            return b"".join(self._csv()).decode()
        save(path, self._csv())
        return None

    def to_pandas(self) -> pandas.DataFrame:
        """One row for each fit."""
        library = optional("pandas")
        return library.concat(map(library.DataFrame, self._tables()), ignore_index=True).infer_objects()

    def __iter__(self) -> Iterator[Cell]:
        return iter(self._cells)

    def __len__(self) -> int:
        return len(self._cells)

    def __repr__(self) -> str:
        return f"<Estimates for {len(self)} cells, each under (endpoint, size, method[, scenario])>"
