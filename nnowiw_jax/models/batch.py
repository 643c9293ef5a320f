"""Samples as the engine sees them: logarithms, centred, many at once."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self

import numpy as np

from ..data.plans import Censoring
from ..data.sample import Sample, causes_of, plan_of
from ..numerics.types import Bools, Floats, Index, Ints

if TYPE_CHECKING:
    from .criterion import Criterion
    from .estimators import Estimator

Limits = tuple[Floats, Floats]
_QUARTILE_DISTANCE = 1.35
"""That of a normal distribution, in standard deviations."""
_NO_SPREAD, _MEAN_ULPS = 1e-12, 6
"""Logarithms differ by rounding alone if they are spread less than this, or than so many units in the last place."""


def namespace(x: Floats | Bools) -> ModuleType:
    """NumPy or JAX's, whichever x belongs to. The command's help imports this module, and must not wait for JAX."""
    return x.__array_namespace__()


class Resident(Protocol):
    """The rows of some samples, on a device."""

    @property
    def summaries(self) -> Mapping[str, Floats]:
        """Those that `SUMMARIES` names."""

    @property
    def censored(self) -> bool:
        """Whether they have a `high`."""

    @property
    def size(self) -> int:
        """The rows of a sample."""

    def __getitem__(self, index: Index) -> Self:
        """Some of the samples."""

    def rows(self, name: str) -> Floats | None:
        """One of the `_ROWS`, fetched."""

    def criterion(self, estimator: Estimator) -> Criterion | None:
        """With its tables on the device; None if it must be made on the host."""

    def each(self, work: Work, *args: Floats) -> Floats | None:
        """What `work` gives on the device, for arrays with a row for each sample; None if it must run on the host."""


class Work(NamedTuple):
    """function(batch, *constants, *args), which JAX can trace, and which gives a row for each sample."""

    function: Callable[..., Floats]
    constants: tuple[Hashable, ...]
    identity: str | None
    """Names the constants, if they have no part of a user's."""


_ROWS = ("low", "high", "weights")
SUMMARIES: list[str] = []
"""The properties of a batch that say all that a search needs of its rows, with one number for each sample."""


def _summary(function: Callable[[Batch], Floats]) -> Any:
    name = function.__name__
    SUMMARIES.append(name)
    return property(
        lambda batch: batch.resident.summaries[name] if batch.resident else function(batch), doc=function.__doc__
    )


@dataclass(frozen=True)
class Batch:
    """Samples with equally many rows. Lifetimes are log x - centre, so that no fit depends on the unit.

    In the pure JAX layer the arrays are traced, but for weights that are all 1.
    """

    low: Floats
    """(samples, rows); -∞ for an open end."""
    high: Floats | None
    """(samples, rows); None if every value is exact."""
    weights: Floats
    """(samples, rows), or (rows,) if shared."""
    window: Limits | None
    """The truncation limits, (samples, rows) each."""
    centre: Floats
    """(samples,): as a rule `middle`, or 0 for a family that has no scale."""
    spread: Floats
    """(samples,): roughly the distance between the quartiles of log x, where the failures are."""
    width: Floats | None = None
    """high - low, taken from the data themselves, since that difference loses a narrow interval's digits."""
    levels: Floats | None = None
    """(samples, 2): the logits of the quartiles of the part of the distribution that censoring leaves in view."""
    middle: Floats | None = None
    """(samples,): the mean of log x where the failures are, in the user's unit."""
    plan: Censoring | None = dataclasses.field(default=None, kw_only=True)
    """The plan that all the samples' tests are known to have followed."""
    causes: Ints | None = dataclasses.field(default=None, kw_only=True)
    """(samples, rows): the competing risk from which each row failed, counted from 1; or 0 if that is unknown."""
    resident: Resident | None = dataclasses.field(default=None, init=False, repr=False)
    """Where `low`, `high` and `weights` are, if on a device. Each is fetched when it is first read."""

    @classmethod
    def on_device(cls, resident: Resident, fields: Mapping[str, object]) -> Batch:
        """From rows on a device, and the other fields."""
        batch = object.__new__(cls)
        vars(batch).update({name: x for name, x in fields.items() if name not in _ROWS}, resident=resident)
        return batch

    if not TYPE_CHECKING:  # There it would make any name an attribute.

        def __getattr__(self, name: str) -> Floats | None:
            if name not in _ROWS or self.resident is None:
                raise AttributeError(f"A Batch has no {name}.")
            return vars(self).setdefault(name, self.resident.rows(name))

    def __getstate__(self) -> dict[str, object]:
        return vars(dataclasses.replace(self))

    @classmethod
    def of_logs(
        cls,
        low: Floats,
        high: Floats | None = None,
        weights: Floats | None = None,
        window: Limits | None = None,
        *,
        centred: bool,
    ) -> Batch:
        """From the logarithms of the bounds."""
        xp, weights = namespace(low), np.ones(low.shape[-1]) if weights is None else weights
        typical = low if high is None else _typical(low, high)
        share, levels = (weights, None) if high is None else _in_view(low, high, typical, weights)
        share = share / share.sum(-1, keepdims=True)
        mean = xp.einsum("...i,...i", typical, share)[:, None]
        deviation = typical - mean
        spread = _QUARTILE_DISTANCE * xp.sqrt(xp.einsum("...i,...i,...i", deviation, deviation, share))
        rounding = xp.maximum(_NO_SPREAD, _MEAN_ULPS * np.finfo(low.dtype).eps * abs(mean[:, 0]))
        centre = mean if centred else xp.zeros_like(mean)
        return cls(
            deviation if centred and high is None else low - centre,
            None if high is None else high - centre,
            weights,
            None if window is None else (window[0] - centre, window[1] - centre),
            centre[:, 0],
            xp.where(spread > rounding, spread, 1.0),
            levels=levels,
            middle=mean[:, 0],
        )

    @classmethod
    def of(cls, samples: Sequence[Sample], *, centred: bool) -> Batch:
        """From any samples. Rows of no weight are left out, and the shorter samples are filled out with such rows."""
        rows = _padded_rows(samples)

        def stacked(columns: Iterable[Floats]) -> Floats:
            return np.array([column[own] for column, own in zip(columns, rows, strict=True)])

        left, weights = stacked(s.left for s in samples), stacked(s.weights for s in samples)
        sizes = np.array([np.count_nonzero(s.weights) for s in samples])
        weights[np.arange(weights.shape[1]) >= sizes[:, None]] = 0.0
        high = width = window = None
        with np.errstate(divide="ignore"):
            if any(s.kind != "exact" for s in samples):
                right = stacked(s.right for s in samples)
                high = np.log(right)
                if np.any((left < right) & (right < np.inf)):
                    width = np.log1p((right - left) / left)
            if any(s.truncation for s in samples):
                windows = [s.truncation or (np.zeros(len(s)), np.full(len(s), np.inf)) for s in samples]
                window = np.log(stacked(w[0] for w in windows)), np.log(stacked(w[1] for w in windows))
            shared = weights[0] if (weights == weights[0]).all() else weights
            found = cls.of_logs(np.log(left), high, shared, window, centred=centred)
        plans = {plan_of(s) for s in samples}
        causes = None if causes_of(samples[0]) is None else stacked(map(causes_of, samples))  # type: ignore[arg-type]
        return dataclasses.replace(found, width=width, plan=plans.pop() if len(plans) == 1 else None, causes=causes)  # type: ignore[arg-type]

    def __len__(self) -> int:
        return len(self.centre if self.resident else self.low)

    @property
    def censored(self) -> bool:
        """Whether it has a `high`."""
        return self.resident.censored if self.resident else self.high is not None

    @_summary
    def units(self) -> Floats:
        """(samples,): the sum of the weights."""
        return namespace(self.weights).broadcast_to(self.weights.sum(-1), (len(self),))

    @_summary
    def rows_used(self) -> Floats:
        """(samples,): how many rows have weight."""
        return namespace(self.weights).broadcast_to((self.weights != 0).sum(-1), (len(self),))

    @_summary
    def all_exact(self) -> Any:
        """(samples,): whether every row is an exact value."""
        return np.ones(len(self), bool) if self.high is None else (self.low == self.high).all(-1)

    @_summary
    def mean_typical(self) -> Floats:
        """(samples,): the mean of `typical` over the rows."""
        return self.typical.mean(-1)

    @_summary
    def latest_low(self) -> Floats:
        """(samples,): the greatest lower bound of any unit."""
        return _among_used(self.low, self.weights, -np.inf).max(-1)

    @_summary
    def earliest_high(self) -> Floats:
        """(samples,): the least upper bound of any unit."""
        return _among_used(self.low if self.high is None else self.high, self.weights, np.inf).min(-1)

    def __getitem__(self, index: Index) -> Batch:
        if self.resident:
            own = {name: x for name, x in vars(self).items() if name not in _ROWS}
            own |= {name: x[index] for name, x in own.items() if isinstance(x, np.ndarray)}
            return Batch.on_device(self.resident[index], own)
        return Batch(
            self.low[index],
            None if self.high is None else self.high[index],
            self.weights[index] if self.weights.ndim == 2 else self.weights,
            self.window and (self.window[0][index], self.window[1][index]),
            self.centre[index],
            self.spread[index],
            *(None if x is None else x[index] for x in (self.width, self.levels, self.middle)),
            plan=self.plan,
            causes=None if self.causes is None else self.causes[index],
        )

    def repeated(self, count: int, **changes: Floats | Ints | Limits | None) -> Batch:
        """`count` copies of each sample in turn, with some arrays replaced. They keep its centre and spread."""
        # What is to be replaced is not worth copying.
        stubs: dict[str, Any] = dict.fromkeys(changes.keys() & {"low", "high", "weights"}, self.low[:, :0])
        copies = dataclasses.replace(self, **stubs)[np.repeat(np.arange(len(self)), count)]
        return dataclasses.replace(copies, **changes)  # type: ignore[arg-type]

    def recentred(self, centre: Floats | float) -> Batch:
        """The same samples about another centre."""
        shift = (self.centre - centre)[:, None]
        return dataclasses.replace(
            self,
            low=self.low + shift,
            high=None if self.high is None else self.high + shift,
            window=self.window and (self.window[0] + shift, self.window[1] + shift),
            centre=np.full(len(self), centre),
        )

    def ordered(self) -> tuple[Floats, Floats, Bools]:
        """Exact or right-censored values in rising order, their weights, and which are failures."""
        xp = namespace(self.low)
        if self.high is None and self.weights.ndim == 1 and np.ptp(self.weights) == 0:
            return xp.sort(self.low), self.weights, np.ones(self.weights.shape, bool)
        failed = np.ones(self.low.shape, bool) if self.high is None else self.low == self.high
        order = xp.lexsort((~failed, self.low))  # A unit censored at a failure's time outlived it.
        y, weights, failed = (
            xp.take_along_axis(xp.broadcast_to(x, order.shape), order, -1) for x in (self.low, self.weights, failed)
        )
        return y, weights, failed

    @property
    def typical(self) -> Floats:
        """(samples, rows): one value that stands for each row."""
        return self.low if self.high is None else _typical(self.low, self.high)

    @property
    def withdrawn_at_failures(self) -> bool:
        """Whether every censored unit left at the time of a failure, as under type II and progressive censoring."""
        return self.high is None or bool(self.withdrawals_at_failures.all())

    @property
    def withdrawals_at_failures(self) -> Bools:
        """(samples,): the same for each sample."""
        xp, (y, counts, failed) = namespace(self.low), self.ordered()
        return (failed | (counts == 0) | (y == xp.maximum.accumulate(xp.where(failed, y, -np.inf), axis=1))).all(-1)

    @property
    def right_censored_at_most(self) -> bool:
        """Whether the values can be put in order: no truncation, and no censoring but on the right."""
        return self.window is None and (
            self.high is None or bool(np.all((self.low == self.high) | np.isinf(self.high)))
        )


def _among_used(x: Floats, weights: Floats, filler: float) -> Floats:
    """x, with the filler in the rows of no weight."""
    if isinstance(weights, np.ndarray) and weights.all():
        return x
    return namespace(x).where(weights > 0, x, filler)


def _padded_rows(samples: Sequence[Sample]) -> Sequence[Ints | slice]:
    """For each sample, its rows that have weight, and then the last of those again until it is as long as any."""
    if all(len(s) == len(samples[0]) and s.weights.all() for s in samples):
        return [slice(None)] * len(samples)
    used = [np.flatnonzero(s.weights) for s in samples]
    places = np.arange(max(map(len, used)))
    return [rows.take(places, mode="clip") for rows in used]


def _typical(low: Floats, high: Floats) -> Floats:
    """Each row's midpoint, or its one finite end."""
    xp = namespace(low)
    return (xp.where(xp.isinf(low), high, low) + xp.where(xp.isinf(high), low, high)) / 2


def _in_view(low: Floats, high: Floats, typical: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Weights that describe where the failures are, and `Batch.levels`.

    A million survivors say only that the failures lie far down in the lower tail. Counted in full, they
    would shrink the spread to nothing, and the solver's coordinates would be out of all proportion.
    """

    def total(x: Floats) -> Floats:
        return x.sum(-1, keepdims=True)

    xp = namespace(low)
    early, late = weights * xp.isinf(low), weights * xp.isinf(high)
    seen = weights - early - late
    blind = total(seen) == 0
    if xp is not np or blind.any():  # Only open ends: the rarer kind stands for the failures.
        rarer = (total(late) == 0) | ((total(early) > 0) & (total(early) <= total(late)))
        seen = xp.where(blind, xp.where(rarer, early, late), seen)
        early, late = early * ~(blind & rarer), late * ~(blind & ~rarer)
    count = total(seen)
    offset = typical - total(seen * typical) / count
    # A unit censored before the failures began says next to nothing of them.
    early, late = early * (blind | (offset <= 0)), late * (blind | (offset >= 0))
    below, above = total(early), total(late)
    share = seen + early * (count / xp.maximum(below, count)) + late * (count / xp.maximum(above, count))
    quartiles = np.array([0.25, 0.75])
    return share, xp.log((below + count * quartiles) / (above + count * (1 - quartiles)))
