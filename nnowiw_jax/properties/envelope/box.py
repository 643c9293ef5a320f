"""The box that interval parameters make, and the search of it."""

import warnings

import numpy as np

from ...data.interval import Interval, Value
from ...errors import AccuracyWarning
from ...families.formula import Formula
from ...numerics.logspace import LARGEST_LOG
from ...numerics.types import Bools, Floats, Ints
from ..asking import Function
from ..basics import Basics, check_probability, member_of
from ..integrals import warn
from .extremes import corners, extremes
from .quantities import Quantity, quantity_of

_MONOTONE = {"new_odd_weibull:inverse_weibull": ("cdf", "logcdf", "sf", "logsf", "cumhazard", "quantile", "median")}
"""What is monotone in each parameter of a family while the others are held, so that the corners decide."""
_THIN = 0.02
"""The most of a box that may lie so near a divergence."""
_AT_ONCE = 256
"""The boxes that are searched together, which bounds the memory."""


class Envelope(Interval):
    """A range over a box of parameters. Unless `exact`, it is a range attained, and no guaranteed bound."""

    __slots__ = ("exact",)
    exact: bool

    def __repr__(self) -> str:
        return f"Envelope(lower={self.lower!r}, upper={self.upper!r}, {'exact' if self.exact else 'attained'})"


def _between(low: Floats, high: Floats, u: Floats) -> Floats:
    """The values at the shares u of the way: evenly in the logarithm if they are positive, and far out if endless."""
    with np.errstate(all="ignore"):
        reach = np.arcsinh(LARGEST_LOG)
        start, end = np.arcsinh(np.log(np.maximum([low, high], 0.0))).clip(-reach, reach)
        endless = np.exp(np.sinh(start + u * (end - start)))
        finite = np.where(low > 0, np.exp(np.log(low) + u * (np.log(high) - np.log(low))), low + u * (high - low))
    inside = np.where(np.isinf(low) | np.isinf(high), endless, finite).clip(low, high)
    return np.where(u == 0, low, np.where(u == 1, high, inside))


class _Boxes:
    """`low` and `high` are (coordinates, boxes): the parameters, and then any x."""

    def __init__(self, formula: Formula, quantity: Quantity, low: Floats, high: Floats) -> None:
        self.formula, self.quantity, self.low, self.high = formula, quantity, low, high
        self.moving: Bools = np.asarray((low < high).any(-1))
        self.missing: list[float] = []
        """For each set of points that was tried, the share at which the quantity had no value."""

    def points(self, u: Floats, boxes: Ints) -> Floats:
        """From the moving coordinates' shares (k, boxes, count)."""
        shares = np.zeros((len(self.low), *u.shape[1:]))
        shares[self.moving] = u
        return _between(self.low[:, boxes, None], self.high[:, boxes, None], shares)

    def searched(self, u: Floats, boxes: Ints) -> Floats:
        """The quantity as a search sees it; NaN where a mixture's weights leave less than nothing for the last."""
        points = self.points(u, boxes)
        allowed, found = np.ones(u.shape[1:], bool), np.full(u.shape[1:], np.nan)
        for weights in self.formula.compound.simplexes() if self.formula.compound else ():
            allowed &= points[weights].sum(0) <= 1 + np.finfo(float).eps
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # Only the extremes' accuracy counts.
            found[allowed] = self.quantity.searched(list(points[:, allowed]))
        self.missing.append(float(np.mean(np.isnan(found) & allowed)))
        return found

    def range(self, *, exact: bool) -> Floats:
        """(2, boxes): the least and the greatest values."""
        k, boxes = int(self.moving.sum()), np.arange(self.low.shape[1])
        u = np.repeat(corners(k)[:, None], len(boxes), 1) if exact else extremes(self.searched, len(boxes), k)
        values = self.quantity.values(list(self.points(u, boxes)))
        if self.missing and np.isinf(values).any(-1).all():
            # An integral is out of reach just before it diverges. The first points, which are spread out, show more.
            self.missing = self.missing[:1] if self.missing[0] > _THIN else []
        return np.array([np.fmin.reduce(values, -1), np.fmax.reduce(values, -1)])


def over_box(d: Basics, function: str | Function, x: Value | None) -> Envelope:
    """See `Distribution.envelope`."""
    formula = member_of(d).formula
    quantity, given = quantity_of(formula, function, x), {} if x is None else {"x": x}
    if quantity.name == "quantile" and x is not None:
        check_probability(x)
    values, _, arguments = member_of(d).with_arguments(**given)
    ends = np.reshape([*values, *arguments], (len(values) + len(arguments), len(values[0]), -1))
    low, high = ends.min(1), ends.max(1)
    exact = quantity.name in _MONOTONE.get(formula.identity or "", ()) or np.array_equal(low, high)
    found, undefined = np.empty((2, low.shape[1])), False
    for some in (slice(begin, begin + _AT_ONCE) for begin in range(0, low.shape[1], _AT_ONCE)):
        boxes = _Boxes(formula, quantity, low[:, some], high[:, some])
        found[:, some] = boxes.range(exact=exact or not boxes.moving.any())
        undefined |= any(boxes.missing)
    if undefined and np.isnan(found).all():
        warn(f"The {quantity.name} is undefined, or cannot be computed, all over the box.")
    elif undefined:
        warn(f"The {quantity.name} is undefined, or cannot be computed, in a part of the box. The range is the rest's.")
    envelope = Envelope.paired(*found.reshape(2, *values[0].shape[1:]))
    envelope.exact = exact
    return envelope
