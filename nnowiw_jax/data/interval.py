"""Interval (neutrosophic) values."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from types import EllipsisType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..numerics.types import Bools, Floats, Index
from .arrays import floats, indexed, plain, refuse


class Interval:
    """Values known to lie between two bounds: scalars, or arrays of one shape.

    In a result, `at_lower` and `at_upper` are what the lower and the upper bounds gave, in whichever
    order that leaves them; `lower` and `upper` are the smaller and the larger of those two.

    Args:
        lower: The lower bounds.
        upper: The upper bounds, none below its lower bound.
    """

    __slots__ = ("_pair",)
    _pair: Floats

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
    def paired(cls, at_lower: ArrayLike, at_upper: ArrayLike) -> Self:
        """An Interval of values in either order.

        Args:
            at_lower: What belongs to the lower bounds.
            at_upper: What belongs to the upper bounds, even if it is the smaller.
        """
        interval, both = cls.__new__(cls), {"at_lower": at_lower, "at_upper": at_upper}
        complex_valued = any(isinstance(x, complex | np.ndarray) and np.iscomplexobj(x) for x in both.values())
        pair = np.array([at_lower, at_upper]) if complex_valued else np.concatenate(endpoints(*both.items()))
        interval._pair = pair  # noqa: SLF001  (a second constructor)
        return interval

    @classmethod
    def neutrosophic(cls, d: ArrayLike, t: ArrayLike, indeterminacy: Sequence[float] = (0, 1)) -> Self:
        """The neutrosophic number d + t·I. Its `at_lower` is its value at the least I.

        Args:
            d: The determinate part.
            t: The coefficient of I.
            indeterminacy: The range (low, high) of I.
        """
        ends = floats(sides(indeterminacy) if isinstance(indeterminacy, Interval) else indeterminacy, "indeterminacy")
        if ends.shape != (2,) or not ends[0] <= ends[1]:
            raise InputError(f"indeterminacy must be a pair (low, high), but is {indeterminacy!r}.")
        (known,), (factor,) = endpoints(("d", floats(d, "d")), ("t", floats(t, "t")))
        return cls.paired(*(known + factor * end for end in ends))

    @property
    def at_lower(self) -> float | Floats:
        """The lower bounds, or what they gave."""
        return plain(self._pair[0])

    @property
    def at_upper(self) -> float | Floats:
        """The upper bounds, or what they gave."""
        return plain(self._pair[1])

    @property
    def lower(self) -> float | Floats:
        """The smaller of `at_lower` and `at_upper`."""
        return plain(self._pair.min(axis=0))

    @property
    def upper(self) -> float | Floats:
        """The larger of `at_lower` and `at_upper`."""
        return plain(self._pair.max(axis=0))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of each bound."""
        return tuple(self._pair.shape[1:])

    def __getitem__(
        self, index: int | Index | EllipsisType | tuple[int | Index | EllipsisType | None, ...]
    ) -> Interval:
        return Interval.paired(self._pair[0][index], self._pair[1][index])

    def __iter__(self) -> Iterator[Interval]:
        if not self.shape:
            raise TypeError("A single Interval is not a sequence. Use .lower and .upper, or .at_lower and .at_upper.")
        return (self[i] for i in range(self.shape[0]))

    def __neg__(self) -> Interval:
        return Interval.paired(*-self._pair)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Interval) and np.array_equal(self._pair, sides(other), equal_nan=True)

    def __hash__(self) -> int:
        return hash((self.shape, (self._pair + 0.0).tobytes()))

    def __repr__(self) -> str:
        return f"Interval(at_lower={self.at_lower!r}, at_upper={self.at_upper!r})"


class Spanned(Interval):
    """What the two bounds gave, with the wider range over all the values between them as `lower` and `upper`."""

    __slots__ = ("_span",)
    _span: Floats

    @classmethod
    def of(cls, at_lower: float, at_upper: float, span: Floats) -> Self:
        """From the two values, and the two ends of their range in either order."""
        found = cls.paired(at_lower, at_upper)
        found._span = np.append(span, [at_lower, at_upper])  # noqa: SLF001  (a second constructor)
        return found

    @property
    def lower(self) -> float:
        """The least value."""
        return float(np.fmin.reduce(self._span))

    @property
    def upper(self) -> float:
        """The greatest value."""
        return float(np.fmax.reduce(self._span))

    def __neg__(self) -> Spanned:
        return Spanned.of(-self._pair[0], -self._pair[1], -self._span)

    def __repr__(self) -> str:
        return f"Interval(lower={self.lower!r}, upper={self.upper!r}, {super().__repr__().partition('(')[2]}"


Numbers = float | Floats | Interval
"""A result: an Interval if any input was one."""
Value = ArrayLike | Interval


def sides(value: Any) -> list[Any]:
    """What the lower and the upper bounds gave, of anything that has the two; and otherwise the thing alone."""
    low = getattr(value, "at_lower", None)
    return [value] if low is None or low is value else [low, value.at_upper]


def paired(values: Sequence[Any] | Floats) -> Any:
    """The inverse of `sides`, for numbers and arrays, and item by item for dicts and tuples. None is missing."""
    if len(values) == 1:
        return plain(values[0]) if isinstance(values, np.ndarray) else values[0]
    low, high = values
    if isinstance(low, dict):
        return {key: paired([low[key], high[key]]) for key in low}
    if isinstance(low, tuple):
        return tuple(map(paired, zip(low, high, strict=True)))
    if low is None and high is None:
        return None
    like = high if low is None else low
    return Interval.paired(*(like * np.nan if x is None else x for x in values))


def endpoints(*named: tuple[str, object]) -> list[Floats]:
    """The `sides` of named values along a leading axis, of 2 if any is an Interval; broadcast together."""
    stacks = [np.array([floats(side, name) for side in sides(value)]) for name, value in named]
    try:
        last = np.broadcast_arrays(*(np.moveaxis(stack, 0, -1) for stack in stacks))
    except ValueError:
        shapes = ", ".join(f"{name} {s.shape[1:]}" for (name, _), s in zip(named, stacks, strict=True))
        raise InputError(f"These shapes do not broadcast together: {shapes}.") from None
    return [np.moveaxis(x, -1, 0) for x in last]


def require(value: Value, name: str, test: Callable[[Floats], Bools], must: str) -> Value:
    """`value`, if all of it passes the test."""
    for side in sides(value):
        x = floats(side, name)
        refuse(~test(x), indexed(name, x.shape), lambda i: f"is {x.flat[i]:g}, but must be {must}.")  # noqa: B023
    return value
