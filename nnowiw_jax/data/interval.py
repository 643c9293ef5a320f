"""Interval (neutrosophic) values."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .arrays import Floats, floats, indexed, plain, refuse


class Interval:
    """Values known to lie between two bounds: scalars, or arrays of one shape.

    In a result, `at_lower` and `at_upper` are what the lower and the upper bounds gave, in whichever
    order that leaves them; `lower` and `upper` are the smaller and the larger of those two.
    """

    __slots__ = ("_pair",)
    _pair: Any

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        low, high = floats(lower, "lower"), floats(upper, "upper")
        if low.ndim and high.ndim and low.shape != high.shape:
            raise InputError(f"An Interval's bounds must have one shape, but have {low.shape} and {high.shape}.")
        low, high = np.broadcast_arrays(low, high)
        refuse(
            low > high,
            indexed("Interval", low.shape),
            lambda i: f"is reversed: its lower bound {low.flat[i]:g} is above its upper bound {high.flat[i]:g}.",
        )
        self._pair = np.stack([low, high])
        self._pair.flags.writeable = False

    @classmethod
    def paired(cls, at_lower: ArrayLike, at_upper: ArrayLike) -> Interval:
        """Values that belong to the lower and to the upper bounds, whichever is the larger."""
        return cls._of(np.concatenate(endpoints(at_lower, at_upper, names=("at_lower", "at_upper"))[0]))

    @classmethod
    def _of(cls, pair: Any) -> Self:
        """The result whose two values, in either order, lie along the leading axis of `pair`."""
        interval = cls.__new__(cls)
        interval._pair = np.asarray(pair, complex if np.iscomplexobj(pair) else float)
        return interval

    @property
    def at_lower(self) -> Any:
        """The lower bounds, or what they gave."""
        return plain(self._pair[0])

    @property
    def at_upper(self) -> Any:
        """The upper bounds, or what they gave."""
        return plain(self._pair[1])

    @property
    def lower(self) -> Any:
        """The smaller of `at_lower` and `at_upper`."""
        return plain(self._pair.min(axis=0))

    @property
    def upper(self) -> Any:
        """The larger of `at_lower` and `at_upper`."""
        return plain(self._pair.max(axis=0))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of each bound."""
        return tuple(self._pair.shape[1:])

    def __getitem__(self, index: Any) -> Interval:
        return Interval._of([self._pair[0][index], self._pair[1][index]])

    def __iter__(self) -> Iterator[Interval]:
        if not self.shape:
            raise TypeError("A single Interval is not a sequence. Use .lower and .upper, or .at_lower and .at_upper.")
        return (self[i] for i in range(self.shape[0]))

    def __neg__(self) -> Interval:
        return Interval._of(-self._pair)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Interval) and np.array_equal(self._pair, other._pair, equal_nan=True)

    def __hash__(self) -> int:
        return hash((self.shape, (self._pair + 0.0).tobytes()))

    def __repr__(self) -> str:
        return f"Interval(at_lower={self.at_lower!r}, at_upper={self.at_upper!r})"


def endpoints(*values: Any, names: tuple[str, ...]) -> tuple[list[Floats], bool]:
    """Numbers and Intervals, broadcast behind a leading axis of 2 if any is an Interval, and else of 1."""
    is_pair = any(isinstance(v, Interval) for v in values)
    stacks = [
        v._pair if isinstance(v, Interval) else floats(v, name)[None] for v, name in zip(values, names, strict=True)
    ]
    try:
        last = np.broadcast_arrays(*(np.moveaxis(stack, 0, -1) for stack in stacks))
    except ValueError:
        shapes = ", ".join(f"{name} {s.shape[1:]}" for name, s in zip(names, stacks, strict=True))
        raise InputError(f"These shapes do not broadcast together: {shapes}.") from None
    return [np.moveaxis(x, -1, 0) for x in last], is_pair


def paired(low: Any, high: Any) -> Any:
    """Two results as Intervals, item by item if they are dicts or tuples. None if both are missing."""
    if isinstance(low, dict):
        return {key: paired(low[key], high[key]) for key in low}
    if isinstance(low, tuple):
        return tuple(map(paired, low, high))
    if low is None and high is None:
        return None
    like = high if low is None else low
    return Interval._of([like * np.nan if x is None else x for x in (low, high)])


def from_endpoints(stack: Any, is_pair: bool) -> Any:
    """The inverse of `endpoints` for one result."""
    return Interval._of(stack) if is_pair else plain(stack[0])
