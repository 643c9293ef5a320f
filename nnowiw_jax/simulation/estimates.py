"""Every replication's result."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import optional
from ..estimation.status import STATUSES
from ..files import csv_text, save
from ..numerics.kernels import Floats
from .replicate import QUANTILES, Arrays


class Cell(NamedTuple):
    """One combination of a study's settings."""

    endpoint: str | None
    size: int
    method: str
    scenario: str = "1"


@dataclass(frozen=True, eq=False)
class Replications:
    """The fits of one cell, as arrays (replications,). Cells of one size share their random draws."""

    _names: tuple[str, ...]
    _arrays: Arrays

    def _by_name(self, key: str) -> dict[str, Any]:
        return dict(zip(self._names, self._arrays[key].T, strict=True))

    @property
    def params(self) -> dict[str, Floats]:
        """The estimates; NaN where a fit failed."""
        return self._by_name("params")

    @property
    def stderr(self) -> dict[str, Floats]:
        """The standard errors; NaN unless a fit has converged."""
        return self._by_name("stderr")

    @property
    def status(self) -> NDArray[np.str_]:
        """Each fit's status."""
        return np.array(STATUSES)[self._arrays["status"]]

    @property
    def loglik(self) -> Floats:
        """The log-likelihood at the estimates."""
        return self._arrays["loglik"]

    @property
    def objective(self) -> Floats:
        """What the method minimised."""
        return self._arrays["objective"]

    @property
    def cdf_error(self) -> Floats:
        """The largest distance between the fitted and the true cdf, over 21 true quantiles from 1% to 99%."""
        return self._arrays["cdf_error"]

    @property
    def quantile_error(self) -> dict[float, Floats]:
        """Fitted quantile / true quantile - 1, for the probabilities 0.1, 0.5 and 0.9."""
        return dict(zip(QUANTILES, self._arrays["quantile_error"].T, strict=True))

    def __repr__(self) -> str:
        return f"<{len(self.loglik)} replications of {', '.join(self._names)}>"


class Estimates(Mapping[Cell, Replications]):
    """A study's replications under the key (endpoint, size, method), with the scenario last if there are several."""

    def __init__(self, cells: dict[Cell, Replications]) -> None:
        self._cells = cells

    def __getitem__(self, key: tuple[Any, ...]) -> Replications:
        only = {cell.scenario for cell in self._cells}
        return self._cells[(*key, *only) if len(key) == 3 and len(only) == 1 else key]  # type: ignore[index]

    def _tables(self) -> Iterator[dict[str, Any]]:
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

    def to_pandas(self) -> Any:
        """One row for each fit."""
        pandas = optional("pandas")
        return pandas.concat(map(pandas.DataFrame, self._tables()), ignore_index=True).infer_objects()

    def __iter__(self) -> Iterator[Cell]:
        return iter(self._cells)

    def __len__(self) -> int:
        return len(self._cells)

    def __repr__(self) -> str:
        return f"<Estimates for {len(self)} cells, each under (endpoint, size, method[, scenario])>"
