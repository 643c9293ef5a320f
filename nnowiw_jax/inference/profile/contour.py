"""Points where a quantity's profile likelihood crosses the cutoff, by the quadratic penalty method.

To hold a quantity q near a target, add weight/2·((q - target)/unit)² to minus the log-likelihood. Wherever that fit
ends, it is the best one for its own q, so it is an exact point of the profile; and the penalty's slope there is the
Lagrange multiplier, which is the profile's slope. Newton's method on the profile then needs a few such fits. Those of
all the limits of all the samples are jobs of the engine.

Here q is asinh of the quantity on its unconstrained scale, where it can still grow exponentially in the parameters. For
a lower limit q has the opposite sign, so that every search looks for the largest q.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jax import Array

from ...families.domain import Values, namespace
from ...models.chart import Frame, Head
from ...numerics.types import Bools, Floats, Ints
from ...solvers.newton import Minimum
from ...solvers.trees import assign, chosen, picked
from ..quantities.quantity import PARAMETER, Quantity
from .region import Region

WEIGHT = 100.0
"""With the unit at about a standard error, the penalty is so many times as curved as the profile."""
ON_CONTOUR = 1e-5
"""A fit whose fall is so near the cutoff is on the contour."""
_STEPS, SETTLED = 80, 1e-3
"""The most steps of one fit. It has settled if it ends before then, with less than the second figure left to gain."""
_ROUNDS = 40
"""Enough to cross the range of float64 at the longest stride, and then to bisect."""
_ROUNDING = 1e-13
"""Of a log-likelihood, relative to its size."""
_FAR = np.arcsinh(6.0)
"""A profile that is level beyond this q, a factor of 400, is taken to stay so."""
BEYOND_FLOAT = 1500.0
"""A time, a probability or a hazard with a logarithm beyond this is 0 or ∞ in float64, in any unit."""
_LARGEST_Q = 700.0
"""sinh overflows beyond it."""
_SLIGHT = 0.01
"""A move that achieves less than this share of its aim is none; a slope under this share of the fall to go is level."""
_CLOSED, _FAR_INSIDE = 1e-3, 0.01
"""A bracket narrower than so many units has closed. It is far from the contour if so much of the fall is left."""
STOPPED_UNIT, _JUST_BEYOND = 0.1, 0.02
"""A search that has stopped starts afresh with this unit, and a target so many units beyond its end."""
_AT_MAXIMUM = 1e-6
"""At a smaller fall the slope says nothing of the distance to the contour."""
_GROWTH, _LONGEST_STRIDE = 2.5, 2.0
"""A move in q is limited to a stride, which grows by this factor when it binds, up to the second figure."""


def scaled(quantity: Quantity, value: Values, size: Values) -> Values:
    """A quantity on its unconstrained scale. A user's function is linear within `size`, and then a logarithm."""
    return namespace(value).arcsinh(value / size) if quantity.plain else value


@dataclass(frozen=True)
class Penalty:
    """The engine's `Constraint`. Its arguments are the quantity's, and then the other columns of `Lanes`."""

    quantity: Quantity

    @property
    def identity(self) -> str | None:
        return self.quantity.identity and f"{self.quantity.identity} of {self.quantity.row}"

    @property
    def on_parameter(self) -> bool:
        return self.quantity == PARAMETER

    @property
    def costly(self) -> bool:
        return self.quantity.costly

    def __call__(self, head: Head, seen: Sequence[Array], frame: Frame, *arguments: Array) -> Array:
        *own, size, origin, sign, target, unit = arguments
        value = scaled(self.quantity, self.quantity.traced(head, seen, frame, own), size)
        gap = (sign * namespace(value).arcsinh(value - origin) - target) / unit
        # A quantity that can tell like components apart must not gain by swapping them.
        labelled = self.on_parameter or self.quantity.plain
        return WEIGHT / 2 * gap * gap + (head.disorder(seen, frame) if labelled else 0.0)


class Lanes(NamedTuple):
    """One search for each row. The samples do not fall from one to the next."""

    sample: Ints
    u: Floats
    """(lanes, p): where it stands."""
    arguments: Floats
    """(lanes, k): the quantity's."""
    size: Floats
    """As for `scaled`."""
    origin: Floats
    """The value on that scale at which q is 0."""
    sign: Floats
    target: Floats
    unit: Floats

    def q_of(self, value: Floats) -> Floats:
        """q, for values (lanes, ...) on the unconstrained scale."""
        with np.errstate(invalid="ignore"):
            return (self.sign * np.arcsinh(value.T - self.origin)).T

    def aimed(self, q: Floats, slope: Floats, unit: Floats) -> "Lanes":
        """The lanes with the target at which their fits would end at q, if the profile has this slope there."""
        return self._replace(target=q + slope * unit * unit / WEIGHT, unit=unit)

    def softened(self, factor: float) -> "Lanes":
        """The lanes with a unit that is so many times as long, aimed at the same q if the slope there is 2/unit."""
        slope = 2 / self.unit
        return self.aimed(self.target - slope * self.unit**2 / WEIGHT, slope, factor * self.unit)

    def from_each(self, points: Floats) -> "Lanes":
        """Each lane once for each of its points (lanes, starts, p)."""
        lanes = picked(self, np.repeat(np.arange(len(points)), points.shape[1]))
        return lanes._replace(u=points.reshape(-1, points.shape[-1]))


class Crossings(NamedTuple):
    """Where searches ended."""

    lanes: Lanes
    q: Floats
    fall: Floats
    """How far the log-likelihood is below its maximum, with the edge penalty."""
    penalised: Floats
    """The same with the quantity's penalty: what the last fit minimised."""
    crossed: Bools
    """Whether it is on the contour, at a fit that has settled, with the profile falling outwards."""
    stopped: Bools
    """Whether it is inside the contour, at the furthest that a bound, an edge or float64 lets q go."""
    plateau: Floats
    """The q at which it saw the profile level off, far out and inside the contour; or -∞."""

    @property
    def level(self) -> Bools:
        """Whether it saw a plateau."""
        return self.plateau > -np.inf

    @property
    def distance(self) -> Floats:
        """How far the limit is from the origin, times the sign; NaN where the search came to neither end."""
        return np.where(self.crossed | self.stopped, np.sinh(np.clip(self.q, -_LARGEST_Q, _LARGEST_Q)), np.nan)

    def continued(self) -> Lanes:
        """Lanes that would go on from here. One that has stopped gets a fresh penalty, since its own is exhausted."""
        fresh = self.lanes._replace(
            target=self.q + _JUST_BEYOND * STOPPED_UNIT, unit=np.full(len(self.q), STOPPED_UNIT)
        )
        return chosen(self.stopped, fresh, self.lanes)


class _Trial(NamedTuple):
    """The point of the profile at which a penalised fit has ended."""

    u: Floats
    q: Floats
    fall: Floats
    slope: Floats
    penalised: Floats
    settled: Bools
    within: Bools
    """Whether it is inside the contour."""
    move: Floats
    """Newton's step in q towards the contour; ±∞ where the slope is no guide."""


class _State(NamedTuple):
    """A safeguarded Newton search along the profile."""

    found: Crossings
    aim: Floats
    """The q that the next fit is meant to reach."""
    inner: Floats
    outer: Floats
    """These two bracket the crossing."""
    stride: Floats
    stuck: Floats
    """For how many rounds q has not followed its aim."""
    lost: Floats
    """For how many rounds the fit has neither settled nor come inside."""


def _bracket(state: _State, trial: _Trial, drop: float) -> tuple[Floats, Floats]:
    """The bracket after a trial."""
    usable = np.isfinite(trial.fall)
    outer = np.where(usable, np.where(~trial.within & trial.settled, trial.q, state.outer), state.aim)
    # A bracket that closes far from the contour has had its outer end on another branch.
    closed = (outer - trial.q < _CLOSED * state.found.lanes.unit) & (trial.fall < drop - _FAR_INSIDE)
    return np.where(trial.within, trial.q, state.inner), np.where(usable & closed, np.inf, outer)


def _next_aim(state: _State, trial: _Trial, drop: float) -> _State:
    """The state with its next penalty: by Newton's step if that stays within the bracket, and else by bisection."""
    usable, (inner, outer), lanes = np.isfinite(trial.fall), _bracket(state, trial, drop), state.found.lanes
    aim = np.where(usable, trial.q, state.aim) + np.clip(trial.move, -state.stride, state.stride)
    aim = np.where(((aim > inner) & (aim < outer)) | np.isinf(outer - inner), aim, (inner + outer) / 2)
    slope = np.fmax(trial.slope, 0.0) * np.fmin(np.sqrt(drop / trial.fall), 1.0)
    aimed = lanes.aimed(aim, slope, np.minimum(2 / slope, state.stride))
    # A fit that is still on its way back from outside goes on under the same penalty.
    stays = state.found.crossed | state.found.stopped | (usable & ~trial.within & ~trial.settled)
    longer = np.minimum(_GROWTH * state.stride, _LONGEST_STRIDE)
    return state._replace(
        found=state.found._replace(lanes=chosen(stays, lanes, aimed)),
        aim=np.where(stays, state.aim, aim),
        inner=inner,
        outer=outer,
        stride=np.where(np.abs(trial.move) > state.stride, longer, state.stride),
    )


@dataclass(frozen=True)
class Contour:
    """The boundary of a region, seen along one quantity."""

    region: Region
    quantity: Quantity
    fused: bool = False
    """Whether a single fit's search is so large that it repays a kernel of its own."""

    def narrowed(self, share: float) -> "Contour":
        """This contour, with the edges of the search at a share of their distance."""
        return Contour(self.region.narrowed(share), self.quantity, self.fused)

    def fit(self, lanes: Lanes, steps: int | None = None) -> Minimum[Floats]:
        """Each lane's penalised fit, with the lanes on the last axis."""
        arguments = *lanes.arguments.T, lanes.size, lanes.origin, lanes.sign, lanes.target, lanes.unit
        return self.region.fit(
            lanes.sample, lanes.u, steps or _STEPS, Penalty(self.quantity), arguments, fused=self.fused
        )

    def values(self, lanes: Lanes, *, checked: bool = False) -> Floats:
        """The quantity where each lane stands, on its unconstrained scale."""
        evaluate = self.quantity.checked if checked else self.quantity.values
        with np.errstate(over="ignore"):
            return scaled(
                self.quantity, evaluate(self.region.points(lanes.sample, lanes.u), lanes.arguments), lanes.size
            )

    def _tried(self, lanes: Lanes) -> _Trial:
        end, drop = self.fit(lanes), self.region.drop
        q = lanes.q_of(self.values(lanes._replace(u=end.x.T)))
        gap = (lanes.target - np.where(np.isfinite(q), q, np.nan)) / lanes.unit
        slope, fall = WEIGHT * gap / lanes.unit, end.value - WEIGHT / 2 * gap**2
        # The root of twice the fall is nearly linear in q.
        move = (np.sqrt(2 * drop) - np.sqrt(2 * fall)) * np.sqrt(2 * fall) / slope
        move = np.where((slope > 0) & (fall > _AT_MAXIMUM), move, np.where(fall < drop, np.inf, -np.inf))
        return _Trial(
            end.x.T, q, fall, slope, end.value, (end.steps < _STEPS) & (end.gain < SETTLED), fall < drop, move
        )

    def _judged(self, state: _State, trial: _Trial, tolerance: float) -> _State:
        """The state with what a trial has shown."""
        found, drop = state.found, self.region.drop
        near = tolerance + _ROUNDING * np.abs(self.region.least[found.lanes.sample])
        crossed = trial.settled & (trial.slope > 0) & (np.abs(trial.fall - drop) < near)
        stuck = np.where(trial.within & (trial.q - found.q < _SLIGHT * (state.aim - found.q)), state.stuck + 1, 0)
        out_of_range = trial.q > (np.inf if self.quantity == PARAMETER else np.arcsinh(BEYOND_FLOAT))
        stopped = trial.within & ~crossed & (out_of_range | (trial.settled & (stuck > 1)))
        level = (np.abs(trial.slope) < _SLIGHT * (drop - trial.fall)) & (trial.q > _FAR)
        plateau = np.where(
            trial.settled & trial.within & (stuck == 0), np.where(level, trial.q, -np.inf), found.plateau
        )
        q = np.where(crossed, trial.q + trial.move, trial.q)
        moved = found._replace(lanes=found.lanes._replace(u=trial.u), q=q, fall=trial.fall, penalised=trial.penalised)
        found = chosen(np.isfinite(trial.fall), moved, found)._replace(
            crossed=crossed, stopped=stopped, plateau=plateau
        )
        return state._replace(found=found, stuck=stuck, lost=np.where(trial.within | trial.settled, 0, state.lost + 1))

    def cross(
        self, lanes: Lanes, inner: Floats, *, patience: int = 8, rounds: int = _ROUNDS, tolerance: float = ON_CONTOUR
    ) -> Crossings:
        """Move each lane's target until its fit is on the contour. `inner` is a q known to lie within that, or -∞.

        A search that neither settles nor comes inside for `patience` rounds is given up.
        """
        rows, (missing, zeros) = np.arange(len(inner)), np.outer([np.nan, 0.0], np.ones(len(inner)))
        found = Crossings(lanes, inner, missing, missing, zeros > 0, zeros > 0, zeros - np.inf)
        state = picked(_State(found, lanes.target, inner, zeros + np.inf, 2 * lanes.unit, zeros, zeros), rows)
        for _ in range(rounds):
            if not rows.size:
                break
            own = picked(state, rows)
            with np.errstate(all="ignore"):
                trial = self._tried(own.found.lanes)
                own = _next_aim(self._judged(own, trial, tolerance), trial, self.region.drop)
            assign(state, rows, own)
            rows = rows[~(own.found.crossed | own.found.stopped) & (own.lost < patience)]
        found = state.found
        if (rows := np.flatnonzero(found.stopped)).size:  # There the penalty is so large that it swamps the fall.
            found.fall[rows] = self.region.fit(found.lanes.sample[rows], found.lanes.u[rows], 0).value
        return found
