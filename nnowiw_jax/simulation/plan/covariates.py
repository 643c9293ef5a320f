"""A study's covariates: a fixed design, or a function that draws them anew for each replication."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ...data.covariates.numeric import numeric_columns
from ...data.reading.frames import Frame
from ...errors import InputError
from ...numerics.types import Floats, Ints
from ...results import Record

Table = Mapping[str, ArrayLike] | Frame
Function = Callable[[np.random.Generator, int], Table]
Given = Table | Function | None
_POPULATION = 20_000
"""So many units give the share that is censored at random to about 0.002."""


def refuse_name(value: object, what: str) -> None:
    """Refuse a function's name in place of the function, as a study file gives it."""
    if isinstance(value, str):
        raise InputError(
            f"{what} is the name {value!r}. In Python, give the function itself. On the command line, define it in a "
            "file, and give that as --plugin."
        )


def name_of(function: Callable[..., object]) -> str:
    """What a study's settings call a user's function."""
    return str(getattr(function, "__name__", type(function).__name__))


def _called(function: Function, seed: int, size: int, number: int) -> dict[str, Floats]:
    where = f"replication {number} of size {size}"
    try:
        found = function(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(size, number))), size)
    except Exception as error:
        raise InputError(f"covariates(rng, size) failed for {where}: {type(error).__name__}: {error}") from error
    columns = numeric_columns(found, f"what covariates returned for {where}")
    for name, x in columns.items():
        if x.shape != (size,):
            raise InputError(
                f"For {where}, covariates gave {name!r} the shape {x.shape}. Give one value for each unit."
            )
    return columns


@dataclass(frozen=True)
class Covariates:
    """Either the `table` or the `function`."""

    names: tuple[str, ...]
    table: Mapping[str, Floats] | None = None
    function: Function | None = None
    _populations: dict[tuple[int, int], Floats] = field(default_factory=dict, compare=False)

    @staticmethod
    def checked(given: Table | Function, seed: int, size: int) -> Covariates:
        """From a user's argument. A function is tried at that size."""
        refuse_name(given, "covariates")
        if callable(given):
            return Covariates(tuple(_called(given, seed, size, 0)), function=given)
        return Covariates.fixed(given)

    @staticmethod
    def fixed(table: Table) -> Covariates:
        """The same design in every replication."""
        columns = numeric_columns(table)
        if len(shapes := {x.shape for x in columns.values()}) > 1 or len(shape := shapes.pop()) != 1 or not shape[0]:
            raise InputError("A table of covariates must have columns of one length, with a value for each unit.")
        return Covariates(tuple(columns), table=columns)

    @property
    def size(self) -> int | None:
        """That of a fixed design."""
        return None if self.table is None else len(self.table[self.names[0]])

    @property
    def settings(self) -> Record | str:
        """The table as plain data, or the function's name."""
        if self.function is not None:
            return name_of(self.function)
        return {name: x.tolist() for name, x in (self.table or {}).items()}

    def population(self, seed: int, size: int) -> Floats:
        """(covariates, units): enough units of the first replications to stand for all."""
        if (seed, size) not in self._populations:
            count = 1 if self.function is None else -(-_POPULATION // size)
            self._populations[seed, size] = np.array(
                [x.ravel() for x in self.drawn(seed, size, np.arange(count)).values()]
            )
        return self._populations[seed, size]

    def drawn(self, seed: int, size: int, numbers: Ints) -> dict[str, Floats]:
        """(replications, size) each."""
        if self.function is None:
            return {name: np.broadcast_to(x, (len(numbers), size)) for name, x in (self.table or {}).items()}
        each = [_called(self.function, seed, size, number) for number in numbers.tolist()]
        for number, own in zip(numbers, each, strict=True):
            if own.keys() != set(self.names):
                raise InputError(
                    f"For replication {number} of size {size}, covariates gave {', '.join(own)}, but at first "
                    f"{', '.join(self.names)}. Give the same names each time."
                )
        return {name: np.array([own[name] for own in each]) for name in self.names}
