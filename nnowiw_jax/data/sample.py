"""A sample of lifetimes: exact, interval-valued or censored, with counts and truncation."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, counted, whole_number
from ..numerics.types import Bools, Floats, Index, Ints
from ..results import Plottable
from .arrays import Place, check_events, check_lifetimes, floats, indexed, refuse
from .following import check_follows
from .interval import Interval, sides
from .plans import Censoring, Given

Window = tuple[ArrayLike | None, ArrayLike | None]


def _column(values: object, what: str, rows: int | None = None) -> Floats:
    x = floats(values, what)
    if x.ndim == 2 and x.shape[1] == 1:
        x = x[:, 0]
    if rows is not None and x.shape in ((), (rows,)):
        return np.broadcast_to(x, rows)
    if rows is not None:
        raise InputError(f"{what} must have one value for each of the {rows} rows, but has the shape {x.shape}.")
    if x.ndim != 1:
        raise InputError(
            f"{what} must be one-dimensional, but has the shape {x.shape}. Choose one column; for "
            "bounds use nw.Interval(lower, upper), and for many samples nw.fit_many."
        )
    return x


class Modes(NamedTuple):
    """A column that says how each unit failed."""

    column: str
    labels: list[str]
    rows: Ints
    """Each row's place among the labels."""

    def among_failures(self, sample: Sample) -> list[str]:
        """The labels that some failure has, the commonest first."""
        counts = np.bincount(self.rows, sample.weights * np.isfinite(sample.right), len(self.labels))
        return [self.labels[i] for i in np.argsort(-counts, kind="stable") if counts[i] and self.labels[i]]


class Sample(Plottable):
    """Lifetimes, each known to lie between `left` and `right`.

    Args:
        values: A 1-D array of exact lifetimes, or an `Interval`. That may hold paired draws, in either order.
        weights: A count for each row. Counts are never expanded into rows.
        truncation: The window (left, right) in which a unit's lifetime had to lie for it to be seen.
            Each limit is a number, an array or None.
    """

    left: Floats
    """0 where the left end is open."""
    right: Floats
    """Infinite where the right end is open."""
    weights: Floats
    truncation: tuple[Floats, Floats] | None
    kind: str
    """"exact", "interval" or "censored"."""
    name: str = "data"
    """What tables and plots call it."""
    label: str = ""
    """What an axis calls its lifetimes."""
    notes: tuple[str, ...] = ()
    """What the reader decided about a file."""
    _cautions: tuple[str, ...] = ()
    _origin: Ints | None = None
    _plan: Censoring | None = None
    _modes: Modes | None = None
    _causes: Ints | None = None
    _cause_names: tuple[str, ...] = ()
    _crossed: Bools | None = None
    """The rows of paired draws in which the lower bounds of the parameters gave the longer lifetime."""

    def __init__(
        self, values: ArrayLike | Interval, weights: ArrayLike | None = None, truncation: Window | None = None
    ) -> None:
        if isinstance(values, Interval):
            pair = _column(values.at_lower, "lower"), _column(values.at_upper, "upper")
            crossed = pair[0] > pair[1]
            checked(self, "interval", *_exchanged(*pair, crossed), weights, truncation)
            self._crossed = crossed if crossed.any() else None
        else:
            x = _column(values, "data")
            checked(self, "exact", x, x, weights, truncation)

    @classmethod
    def censored(
        cls, left: ArrayLike, right: ArrayLike, weights: ArrayLike | None = None, truncation: Window | None = None
    ) -> Sample:
        """Lifetimes between two bounds: exact where these are equal. NaN or an infinity is an open end.

        Args:
            left: The time that each unit is known to have outlived.
            right: The time by which it is known to have failed.
            weights: A count for each row.
            truncation: As for `Sample`.
        """
        low = _column(left, "left")
        return checked(cls.__new__(cls), "censored", low, _column(right, "right", len(low)), weights, truncation)

    @classmethod
    def right_censored(
        cls, time: ArrayLike, event: ArrayLike, weights: ArrayLike | None = None, truncation: Window | None = None
    ) -> Sample:
        """Lifetimes of which some had not ended when last seen.

        Args:
            time: When each unit failed, or was last seen running.
            event: 1 or True for a failure, and 0 or False for a unit still running.
            weights: A count for each row.
            truncation: As for `Sample`.
        """
        x = _column(time, "time")
        seen = _column(event, "event", len(x))
        check_lifetimes(np.where((x == 0) & (seen == 0), 1.0, x), indexed("time", x.shape))
        check_events(seen)
        return checked(cls.__new__(cls), "censored", x, np.where(seen == 1, x, np.inf), weights, truncation)

    @classmethod
    def progressive(cls, times: ArrayLike, removed: ArrayLike, *, first_failure: int = 1) -> Sample:
        """A progressively censored test. Its bootstrap follows the same plan.

        Args:
            times: The failure times, in rising order.
            removed: How many units were withdrawn at each failure.
            first_failure: If groups were tested up to their first failures: the units in each. `removed` counts groups.
        """
        group = whole_number("first_failure", first_failure, 1)
        x = _column(times, "times")
        gone = _column(removed, "removed", len(x))
        check_lifetimes(x, indexed("times", x.shape))
        refuse(
            np.diff(x, prepend=0) < 0,
            indexed("times", x.shape),
            lambda i: f"is {x[i]:g}, before the failure ahead of it. Give the times in rising order.",
        )
        refuse(
            ~(np.isfinite(gone) & (gone >= 0) & (gone == gone.round())),
            indexed("removed", x.shape),
            lambda i: f"is {gone[i]:g}, but must be a whole number, 0 or more.",
        )
        plan = Censoring(progressive=tuple(gone.astype(int).tolist()), first_failure=group if group > 1 else None)
        gone = group * (gone + 1) - 1
        left, right = np.append(x, x[gone > 0]), np.append(x, np.inf * x[gone > 0])
        return changed(cls.censored(left, right, np.append(np.ones(len(x)), gone[gone > 0])), _plan=plan)

    def following(self, censoring: Given) -> Sample:
        """The same data, known to come from a test with this plan. Their bootstrap then repeats that test.

        Args:
            censoring: A plan as for `simulate`, such as {"type1": 500}. Data that it could not have left are refused.
        """
        if not (plan := Censoring.checked(censoring)).entries:
            raise InputError("following takes a plan, such as {'type1': 500}. Data censored at random need none.")
        if self.truncation or self.kind == "interval":
            raise InputError("A plan describes a test of new units, and so no truncated or interval-valued data.")
        used = self.weights > 0
        check_follows(plan, self.left[used], self.right[used], self.weights[used])
        return changed(self, _plan=plan)

    @property
    def values(self) -> Floats | Interval:
        """The exact lifetimes, or else their bounds. Paired draws keep their pairing."""
        if self.kind == "exact":
            return self.left
        return Interval.paired(*_exchanged(self.left, self.right, self._crossed))

    @property
    def n(self) -> float:
        """The number of units, which is the sum of the weights."""
        total = float(self.weights.sum())
        return int(total) if total.is_integer() else total

    def __len__(self) -> int:
        return len(self.left)

    def __repr__(self) -> str:
        return f"<Sample of {self.summary()}>"

    def summary(self) -> str:
        """One line on what the sample holds, such as "228 units: 165 failures, 63 right-censored"."""
        truncated = ", truncated" if self.truncation else ""
        if self.kind != "censored":
            return counted(self.n, "interval" if self.kind == "interval" else "exact value") + truncated
        exact, above = self.left == self.right, np.isinf(self.right)
        below = (self.left == 0) & ~above
        kinds = {"right-censored": above, "left-censored": below, "interval-censored": ~(exact | above | below)}
        # A left- or interval-censored unit has failed too, so "0 failures" would mislead beside those.
        parts = [counted(self.weights[exact].sum(), "failure")] if exact.any() or above.all() else []
        parts += [f"{self.weights[rows].sum():,.12g} {kind}" for kind, rows in kinds.items() if rows.any()]
        return f"{counted(self.n, 'unit')}: {', '.join(parts)}{truncated}"


def checked(
    sample: Sample, kind: str, left: Floats, right: Floats, weights: ArrayLike | None, truncation: Window | None,
    place: Place | None = None,
) -> Sample:  # fmt: skip
    """A new `sample`, filled with these rows once they are found valid. `place` says where a bad one is."""
    rows = len(left)
    if not rows:
        raise InputError("The data hold no values.")
    at = place or indexed("data", (rows,))
    idle = (left == 0) & (right == np.inf) & (kind == "censored")
    if kind == "censored":
        left, right = _closed(np.where(idle, np.finfo(float).tiny, left), right, at)
    else:
        check_lifetimes(np.where((left == 0) & (right > 0), 1.0, left), at)
    if kind == "interval":
        check_lifetimes(right, at)
    refuse(
        left > right,
        at,
        lambda i: f"is a reversed interval: its lower bound {left[i]:g} is above its upper bound {right[i]:g}.",
    )
    counts = _column(1.0 if weights is None else weights, "weights", rows)
    refuse(
        ~(np.isfinite(counts) & (counts >= 0)),
        at,
        lambda i: f"has the weight {counts[i]:g}, but a weight must be a finite number, 0 or more.",
    )
    if not counts[~idle].any():
        why = "Every unit was withdrawn at time 0" if counts.any() else "Every weight is 0"
        raise InputError(f"{why}, so the data hold no units.")
    window = None if truncation is None else _window(truncation, left, right, at)
    if idle.any():
        note = f"Left out {counted(counts[idle].sum(), 'unit')} withdrawn at time 0, which tells nothing of a lifetime."
        vars(sample).update(notes=(note[0].lower() + note[1:-1],), _cautions=(note,), _origin=np.flatnonzero(~idle))
        left, right, counts = left[~idle], right[~idle], counts[~idle]
        window = window and (window[0][~idle], window[1][~idle])
    sample.kind = "exact" if kind == "censored" and np.array_equal(left, right) else kind
    sample.left, sample.right, sample.weights = left, right, counts
    sample.truncation = window
    for array in (left, right):
        array.flags.writeable = False
    return sample


def cautions_of(sample: Sample) -> tuple[str, ...]:
    """What every result from these data must say of them."""
    return sample._cautions  # noqa: SLF001  (the way in)


def plan_of(sample: Sample) -> Censoring | None:
    """The plan that its test is known to have followed."""
    return sample._plan  # noqa: SLF001  (the way in)


def modes_of(sample: Sample) -> Modes | None:
    """The modes of failure that its table records."""
    return sample._modes  # noqa: SLF001  (the way in)


def causes_of(sample: Sample) -> Ints | None:
    """Each row's cause, counted from 1, or 0 if that is unknown; None unless a fit is to use them."""
    return sample._causes  # noqa: SLF001  (the way in)


def cause_names(sample: Sample) -> list[str]:
    """What the user calls those causes."""
    return list(sample._cause_names)  # noqa: SLF001  (the way in)


def origin_of(sample: Sample) -> Ints:
    """The row of the table from which each row was read."""
    return np.arange(len(sample)) if sample._origin is None else sample._origin  # noqa: SLF001  (the way in)


def changed(sample: Sample, **changes: object) -> Sample:
    """A copy with some attributes replaced."""
    sample = copy.copy(sample)
    vars(sample).update(changes)
    return sample


def subset(sample: Sample, rows: Index) -> Sample:
    """Some of the rows."""
    arrays = {name: getattr(sample, name)[rows] for name in ("left", "right", "weights")}
    modes, causes = modes_of(sample), causes_of(sample)
    arrays |= {
        "_plan": None,
        "_modes": modes and modes._replace(rows=modes.rows[rows]),
        "_causes": causes if causes is None else causes[rows],
        "_crossed": None if (crossed := sample._crossed) is None else crossed[rows],  # noqa: SLF001  (its own module)
    }
    return changed(sample, **arrays, truncation=sample.truncation and tuple(x[rows] for x in sample.truncation))


def bounds_of(sample: Sample) -> list[Sample]:
    """The lower bounds and the upper bounds of interval data, each as exact data; or any other sample alone."""
    if sample.kind != "interval":
        return [sample]
    return [changed(sample, kind="exact", left=x, right=x, _crossed=None) for x in sides(sample.values)]


def _exchanged(first: Floats, second: Floats, rows: Bools | None) -> tuple[Floats, Floats]:
    return (first, second) if rows is None else (np.where(rows, second, first), np.where(rows, first, second))


def _closed(left: Floats, right: Floats, at: Place) -> tuple[Floats, Floats]:
    """Censored bounds, with the open ends as 0 and ∞."""
    left, right = np.where(np.isfinite(left), left, 0.0), np.where(np.isfinite(right), right, np.inf)
    refuse((left == 0) & np.isinf(right), at, lambda _: "is open at both ends, so it says nothing. Remove it.")
    check_lifetimes(np.where(left < 0, left, np.where(np.isinf(right), left, right)), at)
    return left, right


def _window(truncation: Window, left: Floats, right: Floats, at: Place) -> tuple[Floats, Floats] | None:
    if not isinstance(truncation, tuple | list) or len(truncation) != 2:
        raise InputError("truncation must be a pair (left, right), with None for a side that has no limit.")
    low, high = (_column(limit, "truncation", len(left)) for limit in truncation)
    low, high = np.where(low > 0, low, 0.0), np.where(np.isnan(high), np.inf, high)
    refuse(low >= high, at, lambda i: f"has the empty truncation window ({low[i]:g}, {high[i]:g}).")
    empty = np.where(left == right, (left < low) | (left > high), (right <= low) | (left >= high))
    refuse(
        empty,
        at,
        lambda i: f"lies outside its truncation window ({low[i]:g}, {high[i]:g}), so it could not have been seen.",
    )
    return (low, high) if low.any() or np.isfinite(high).any() else None
