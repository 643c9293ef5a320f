"""Points where a quantity's profile likelihood crosses a cutoff.

To hold a quantity q near a value, add a stiff spring to the misfit. Wherever that fit ends, it is the
best one for its own q, so it is an exact point of the profile; and the spring's force is the profile's
slope there. Newton's method then needs a few such fits. Those of all the limits are jobs of the engine.

Here q is asinh of the quantity, which can otherwise grow exponentially in the parameters. For a lower
limit it has the opposite sign, so that every search looks for the largest q.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..models.chart import Chart, Frame
from ..models.model import Model
from ..numerics.types import Bools, Floats, Ints
from ..optimisation import engine
from ..optimisation.objective import Arguments
from ..optimisation.problem import Problem
from ..solvers.newton import Minimum, Newton
from ..solvers.protocol import Job
from . import quantities

_STIFFNESS = 100.0
_STEPS = 80
_ROUNDS = 40
_ON_CONTOUR = 1e-5
_FAR = np.arcsinh(6.0)
_BEYOND = 1500.0
"""A time, a probability or a hazard with a logarithm beyond this is 0 or ∞ in float64, in any unit."""


@dataclass(frozen=True)
class _Spring:
    """The engine's objective: with the weight 1, the misfit and the spring; with 0, the spring's stretch alone."""

    kind: str

    def __call__(self, chart: Chart, theta: Sequence[Array], frame: Frame, misfit: Array, *args: Array) -> Array:
        at, sign, rest, unit, stiffness, weight = args
        stretch = (sign * jnp.arcsinh(quantities.traced(self.kind, chart, theta, frame, at)) - rest) / unit
        if self.kind == "parameter":
            misfit += chart.disorder(theta, frame)
        return weight * misfit + stiffness / 2 * stretch * stretch + (1 - weight) * stretch


class Lanes(NamedTuple):
    """One search for each row."""

    u: Floats
    """(lanes, p): where it stands."""
    at: Floats
    sign: Floats
    rest: Floats
    """The q at which its spring is slack."""
    unit: Floats
    """The change in q that stretches the spring by 1."""

    def pick(self, rows: Ints) -> "Lanes":
        """Some of the lanes, as a copy."""
        return Lanes(*(x[rows] for x in self))


class Points(NamedTuple):
    """Where searches ended."""

    lanes: Lanes
    q: Floats
    fall: Floats
    """How far the log-likelihood is below its maximum, with the penalty at the edges of the search."""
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
    def limit(self) -> Floats:
        """The quantity itself, times the sign; NaN where the search came to neither end."""
        return np.where(self.crossed | self.stopped, np.sinh(np.minimum(self.q, 700.0)), np.nan)

    def pick(self, rows: Ints) -> "Points":
        """Some of the points, as a copy."""
        return jax.tree.map(lambda x: x[rows], self)


@dataclass(frozen=True)
class Contour:
    """Where the misfit of a single fit is `drop` above `least`, seen along quantities of one kind."""

    problem: Problem[Model]
    kind: str
    least: float
    drop: float

    def narrowed(self, share: float) -> "Contour":
        """The same with the edges of the search nearer."""
        return dataclasses.replace(
            self, problem=dataclasses.replace(self.problem, box_stretch=share * self.problem.box_stretch)
        )

    def run(self, lanes: Lanes, steps: int, stiffness: float = _STIFFNESS, weight: float = 1.0) -> Minimum[Floats]:
        """Each lane's fit with its spring, with the lanes on the last axis."""
        problem, each = self.problem, np.ones(len(lanes.u))
        lower, upper = problem.box()[:, 0, :, None] * each
        merit = (*lanes[1:], stiffness * each, weight * each)
        args = Arguments(np.zeros(len(each), int), problem.frame * each, problem.box_scale * each, merit)
        job = Job(lanes.u.T, lower, upper, args)
        tables, spring = problem.criterion.tables, _Spring(self.kind)
        return engine.solve(problem.chart, tables, job, Newton(), steps, spring, batched=False)

    def measure(self, lanes: Lanes) -> Floats:
        """q where each lane stands; NaN where it has none."""
        stretch = self.run(lanes, 0, 0.0, 0.0).value
        return lanes.rest + lanes.unit * np.where(np.isfinite(stretch), stretch, np.nan)

    def held(self, lanes: Lanes) -> tuple[Lanes, Floats, Bools]:
        """The lanes after a fit with their springs; what that minimised; and whether it has settled."""
        end = self.run(lanes, _STEPS)
        return lanes._replace(u=end.x.T), end.value - self.least, (end.steps < _STEPS) & (end.gain < 1e-3)

    def march(self, lanes: Lanes, inside: Floats, patience: int = 8) -> Points:
        """Move each spring until the fit is on the contour. `inside` is a q known to lie within it, or -∞.

        A search that neither settles nor comes inside for `patience` rounds is given up.
        """
        count, beyond = len(inside), np.inf if self.kind == "parameter" else np.arcsinh(_BEYOND)
        lanes, rows = lanes.pick(np.arange(count)), np.arange(count)
        found = Points(
            lanes,
            inside.copy(),
            np.full(count, np.nan),
            np.zeros(count, bool),
            np.zeros(count, bool),
            np.full(count, -np.inf),
        )
        low, high, stride, stuck = inside.copy(), np.full(count, np.inf), 2 * lanes.unit, np.zeros(count, int)
        wanted, lost = lanes.rest.copy(), np.zeros(count, int)
        for _ in range(_ROUNDS):
            own, merit, settled = self.held(lanes.pick(rows))
            q, before = self.measure(own), found.q[rows]
            with np.errstate(all="ignore"):
                stretch = (own.rest - q) / own.unit
                slope, fall = _STIFFNESS * stretch / own.unit, merit - _STIFFNESS / 2 * stretch**2
                within, usable = fall < self.drop, np.isfinite(fall)
                crossed = settled & (slope > 0) & (np.abs(fall - self.drop) < _ON_CONTOUR + 1e-13 * abs(self.least))
                stuck[rows] = np.where(within & (q - before < 0.01 * (wanted[rows] - before)), stuck[rows] + 1, 0)
                stopped = within & ~crossed & ((q > beyond) | (settled & (stuck[rows] > 1)))
                flat = (np.abs(slope) < 0.01 * (self.drop - fall)) & (q > _FAR)
                seen = settled & within & (stuck[rows] == 0)
                found.plateau[rows[seen]] = np.where(flat, q, -np.inf)[seen]

                low[rows] = np.where(within, q, low[rows])
                high[rows] = np.where(usable, np.where(~within & settled, q, high[rows]), wanted[rows])
                # A bracket that closes far from the contour has had its outer end on another branch.
                closed = (high[rows] - q < 1e-3 * own.unit) & (fall < self.drop - 0.01)
                high[rows[within & usable & closed]] = np.inf
                # The root of twice the fall is nearly linear in q.
                move = (np.sqrt(2 * self.drop) - np.sqrt(2 * fall)) * np.sqrt(2 * fall) / slope
                move = np.where((slope > 0) & (fall > 1e-6), move, np.where(within, np.inf, -np.inf))
                aim = np.where(usable, q, wanted[rows]) + np.clip(move, -stride[rows], stride[rows])
                bracketed = ((aim > low[rows]) & (aim < high[rows])) | np.isinf(high[rows] - low[rows])
                aim = np.where(bracketed, aim, (low[rows] + high[rows]) / 2)
                # The next spring is a hundred times as stiff as the profile, and pulls as hard as this one.
                pull = np.fmax(slope, 0.0) * np.fmin(np.sqrt(self.drop / fall), 1.0)
                unit = np.minimum(2 / pull, stride[rows])
                # What is left of the distance to the contour is taken along the slope.
                q = np.where(crossed, q + (self.drop - fall) / slope, q)
            moving = ~(crossed | stopped | (usable & ~within & ~settled))
            lanes.u[rows[usable]], found.q[rows[usable]], found.fall[rows[usable]] = (
                own.u[usable],
                q[usable],
                fall[usable],
            )
            found.crossed[rows], found.stopped[rows], going = crossed, stopped, rows[moving]
            stride[rows] = np.where(np.abs(move) > stride[rows], np.minimum(2.5 * stride[rows], 2.0), stride[rows])
            wanted[going], lanes.unit[going] = aim[moving], unit[moving]
            lanes.rest[going] = (aim + pull * unit * unit / _STIFFNESS)[moving]
            lost[rows] = np.where(within | settled, 0, lost[rows] + 1)
            if not (rows := rows[~(crossed | stopped) & (lost[rows] < patience)]).size:
                break
        if (rows := np.flatnonzero(found.stopped)).size:  # A spring that is wound up swamps the misfit's digits.
            found.fall[rows] = self.run(lanes.pick(rows), 0, 0.0).value - self.least
        return found
