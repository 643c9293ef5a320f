"""Samples of one length, from a user's arrays or from `Samples`, as the model of a batch."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...data.arrays import check_events, check_lifetimes, floats, indexed, refuse
from ...data.interval import Interval, sides
from ...data.plans import Censoring
from ...data.sample import Sample, changed
from ...data.samples import Samples, plan_behind
from ...errors import InputError
from ...families.domain import namespace
from ...families.formula import Formula
from ...inference.draws import Drawn
from ...models.family import FamilyModel
from ...numerics.types import Bools, Floats


@dataclass(frozen=True)
class Rows:
    """The bounds of the lifetimes, (samples, size), and any counts."""

    left: Floats
    right: Floats | None
    """None if every lifetime is exact."""
    counts: Floats | None
    shape: tuple[int, ...]
    """That of the samples, as the user arranged them."""
    paired: bool = False
    """Whether their first axis is the two bounds of intervals."""
    plan: Censoring | None = None

    def __getitem__(self, place: int) -> Sample:
        used = slice(None) if self.counts is None else self.counts[place] > 0
        left, counts = self.left[place, used], None if self.counts is None else self.counts[place, used]
        right = left if self.right is None else self.right[place, used]
        check_lifetimes(_known_bound(left, right), indexed("data", left.shape))
        return changed(Sample.censored(left, right, counts), _plan=self.plan)

    def check(self, what: str) -> None:
        """Refuse the first value that is no lifetime."""
        x = _known_bound(self.left, self.left if self.right is None else self.right).reshape(*self.shape, -1)
        check_lifetimes(x, indexed(what, x.shape))

    @property
    def most_units(self) -> float:
        """The units of the largest sample; or its rows, where fractional weights sum to fewer."""
        counts = np.ones((1, self.left.shape[1])) if self.counts is None else self.counts
        return max(counts.sum(-1).max(), np.count_nonzero(counts, -1).max())

    def model(self, formula: Formula) -> tuple[FamilyModel, Bools]:
        """Their model, with harmless stand-ins for the samples that are spoilt; and which those are."""
        with np.errstate(all="ignore"):
            drawn = Drawn(np.log(self.left), None if self.right is None else np.log(self.right), np.ones(0))
            (low, high, _), spoilt = drawn.in_range()
        if (counts := self.counts) is not None:
            spoilt |= ~counts.any(-1)
            counts = np.where(spoilt[:, None], 1.0 if spoilt.all() else counts[~spoilt][:1], counts)
        return FamilyModel.of_logs(formula, low, high, counts, self.plan), spoilt


def _known_bound(left: Floats, right: Floats) -> Floats:
    return np.where((left == 0) & np.isfinite(right), right, left)


def beside(shape: tuple[int, ...], values: ArrayLike, what: str, name: str) -> Floats:
    """Values broadcast against the lifetimes, which have that `shape` and that `name`."""
    found = floats(values, what)
    try:
        return np.broadcast_to(found, shape)
    except ValueError:
        raise InputError(
            f"{what} has the shape {found.shape}, which does not broadcast against {name}, {shape}."
        ) from None


def _of_samples(samples: Samples) -> Rows:
    left, right, counts = (x.reshape(-1, x.shape[-1]) for x in (samples.left, samples.right, samples.weights))
    if not left.size:
        raise InputError("There are no samples to fit.")
    own = None if np.array_equal(left, right) else right, None if np.all(counts == 1) else counts
    return Rows(left, *own, samples.left.shape[:-1], samples.left.ndim == 3, plan_behind(samples))


def filled(values: Floats, weights: Floats) -> Floats:
    """An ignored value takes the place of its sample's weightiest, on which nothing is harder."""
    xp = namespace(values)
    return xp.where(weights > 0, values, xp.take_along_axis(values, weights.argmax(-1)[..., None], -1))


def rows_of(
    samples: ArrayLike | Interval | Samples, event: ArrayLike | None, weights: ArrayLike | None, name: str
) -> Rows:
    """From a user's arguments. `name` is that of the lifetimes."""
    if isinstance(samples, Samples):
        if event is not None or weights is not None:
            raise InputError("event and weights go with an array of lifetimes. Samples have their own.")
        return _of_samples(samples)
    x = floats(sides(samples) if isinstance(samples, Interval) else samples, name)
    if x.ndim == 0 or x.size == 0:
        raise InputError(f"{name} must have the shape (..., size) and hold values, but has the shape {x.shape}.")
    failed = counts = None
    if event is not None:
        check_events(failed := beside(x.shape, event, "event", name))
    if weights is not None:
        given = counts = beside(x.shape, weights, "weights", name)
        refuse(
            ~((counts >= 0) & (counts < np.inf)),
            indexed("weights", x.shape),
            lambda i: f"is {given.flat[i]:g}, but must be a finite number, 0 or more.",
        )
        x, failed = filled(x, given), None if failed is None else filled(failed, given)
    flat = -1, x.shape[-1]
    right = None if failed is None or failed.all() else np.where(failed == 0, np.inf, x).reshape(flat)
    counts = None if counts is None else counts.reshape(flat)
    return Rows(x.reshape(flat), right, counts, x.shape[:-1], isinstance(samples, Interval))
