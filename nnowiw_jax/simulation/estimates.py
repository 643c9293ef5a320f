"""Every replication's result."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..data.plans import Censoring
from ..errors import optional
from ..files import csv_text, save
from ..numerics.types import Floats, Ints
from .analyse.arrays import STATUSES, Arrays
from .analyse.fits import QUANTILES
from .plan import Plan
from .plan.questions import Fitted

if TYPE_CHECKING:
    import pandas

Key = TypeVar("Key", bound=tuple[Any, ...])
Held = TypeVar("Held")


class Cell(NamedTuple):
    """One combination of the settings of a study that fits the true family under one plan."""

    endpoint: str | None
    size: int
    method: str
    scenario: str = "1"


class WideCell(NamedTuple):
    """One combination of any other study's settings. A plan is as the command line writes it."""

    endpoint: str | None
    size: int
    method: str
    scenario: str
    fitted: str
    censoring: str

    @property
    def narrow(self) -> Cell:
        """Without its family and its plan."""
        return Cell(self.endpoint, self.size, self.method, self.scenario)


class Group(NamedTuple):
    """The settings on which samples depend."""

    endpoint: str | None
    size: int
    scenario: str
    censoring: str


@dataclass(frozen=True, eq=False, repr=False)
class Replications:
    """The fits of one cell, as arrays (replications,). Cells of one size share their random draws."""

    params: dict[str, Floats]
    """The estimates, with any coefficients; NaN where a fit failed."""
    stderr: dict[str, Floats]
    """The standard errors, or posterior standard deviations; NaN unless a fit has converged."""
    quantile_error: dict[float, Floats]
    """Fitted quantile / true quantile - 1, for the probabilities 0.1, 0.5 and 0.9."""
    loglik: Floats
    objective: Floats
    """What the method minimised."""
    cdf_error: Floats
    """The largest distance between the fitted and the true cdf, over 21 true quantiles from 1% to 99%."""
    _status: Ints
    quantities: dict[str, Floats] = field(default_factory=dict)
    """Their estimates."""
    limits: dict[str, dict[str, tuple[Floats, Floats]]] = field(default_factory=dict)
    """(lower, upper) by interval, and then by parameter or quantity; NaN where one is missing."""

    @property
    def status(self) -> NDArray[np.str_]:
        """Each fit's status."""
        return np.array(STATUSES)[self._status]

    def __repr__(self) -> str:
        return f"<{len(self.loglik)} replications of {', '.join(self.params)}>"


def replications_of(plan: Plan, fitted: Fitted, method: str, fits: Arrays) -> Replications:
    """One cell's arrays, by parameter."""
    names, limited = fitted.options[0].space.parameters, [*fitted.free_parameters, *plan.quantities]
    params, stderr = (dict(zip(names, fits[key].T, strict=True)) for key in ("params", "stderr"))
    limits = {
        interval: {name: tuple(fits[f"{interval}.limits"][:, i].T) for i, name in enumerate(limited)}
        for interval in plan.intervals_of(method)
    }
    return Replications(
        params, stderr, dict(zip(QUANTILES, fits["quantile_error"].T, strict=True)), fits["loglik"], fits["objective"],
        fits["cdf_error"], fits["status"], {name: fits["quantities"][:, i] for i, name in enumerate(plan.quantities)},
        limits,
    )  # fmt: skip


class _BySettings(Mapping[Key, Held]):
    """A mapping whose keys may leave out, after their first few settings, those of which the study has one."""

    def __init__(self, items: dict[Key, Held], needed: int) -> None:
        self._items, self._needed = items, needed

    def __getitem__(self, key: tuple[Any, ...]) -> Held:
        if not isinstance(key, tuple):
            raise KeyError(key)
        first, rest = key[: self._needed], key[self._needed :]
        rest = tuple(Censoring.checked(x).label if isinstance(x, Mapping | float | int) else x for x in rest)
        if (*first, *rest) in self._items:
            return self._items[*first, *rest]  # type: ignore[index]
        found = [own for own in self._items if own[: self._needed] == first and set(rest) <= set(own[self._needed :])]
        if not self._items:
            raise KeyError(f"{key}: this study has no such replications. One that was loaded from JSON holds none.")
        if len(found) != 1:
            example = tuple((found or list(self._items))[0])
            raise KeyError(f"{key} picks {len(found)} of the study's {len(self)} cells. One is {example}.")
        return self._items[found[0]]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return f"<{len(self)} cells, such as {next(iter(self), None)}>"


def _columns(fits: Replications) -> Arrays:
    return {
        "status": fits.status,
        **{f"estimate_{name}": x for name, x in (fits.params | fits.quantities).items()},
        **{f"stderr_{name}": x for name, x in fits.stderr.items()},
        **{key: getattr(fits, key) for key in ("loglik", "objective", "cdf_error")},
        **{f"quantile_error_{p}": x for p, x in fits.quantile_error.items()},
        **{
            f"{side}_{interval}_{name}": x
            for interval, own in fits.limits.items()
            for name, pair in own.items()
            for side, x in zip(("lower", "upper"), pair, strict=True)
        },
    }


class Estimates(_BySettings[Cell | WideCell, Replications]):
    """A study's replications under the key (endpoint, size, method).

    The key goes on with the scenario, the fitted family and the plan, each if the study has several.
    """

    def __init__(self, cells: dict[Cell | WideCell, Replications], figures: dict[Group, Arrays] | None = None) -> None:
        super().__init__(cells, 3)
        self.figures: Mapping[Group, dict[str, Floats]] = _BySettings(figures or {}, 2)
        """The analysis's results by name, under the key (endpoint, size), which goes on likewise."""

    def _tables(self) -> Iterator[Arrays]:
        """The columns of each cell, and then of the analysis, with one row for each replication."""
        analysed = ((group, {f"analysis_{name}": x for name, x in own.items()}) for group, own in self.figures.items())
        for key, columns in itertools.chain(((cell, _columns(fits)) for cell, fits in self.items()), analysed):
            count = len(next(iter(columns.values())))
            settings = {name: np.full(count, value, object) for name, value in key._asdict().items()}
            yield {**settings, "replication": np.arange(count), **columns}

    def _csv(self) -> Iterator[bytes]:
        if names := list(dict.fromkeys(name for table in self._tables() for name in table)):
            yield csv_text([names]).encode()
        for table in self._tables():
            empty = [None] * len(table["replication"])
            columns = (table[name].tolist() if name in table else empty for name in names)
            yield csv_text(zip(*columns, strict=True)).encode()

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """One row for each fit, and for each sample that was analysed: as text, or written to `path`."""
        if path is None:
            return b"".join(self._csv()).decode()
        save(path, self._csv())
        return None

    def to_pandas(self) -> pandas.DataFrame:
        """The table of `to_csv` as a pandas frame."""
        library = optional("pandas")
        return library.concat(map(library.DataFrame, self._tables()), ignore_index=True).infer_objects()

    def __repr__(self) -> str:
        return f"<Estimates for {len(self)} cells, each under (endpoint, size, method[, scenario, fitted, censoring])>"
