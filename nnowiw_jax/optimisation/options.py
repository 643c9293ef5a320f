"""How a model is to be fitted: a user's options, checked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..data.arrays import floats
from ..data.interval import Interval, Value, require, sides
from ..errors import InputError, advised, choice, whole_number
from ..families.space import Space
from ..models import estimators
from ..models.estimators import Estimator
from ..numerics.types import Bools, Floats
from ..solvers.newton import Newton
from ..solvers.protocol import Solver

SOLVERS = ("newton", "lbfgs", "adam")
_MOST_STEPS = {"newton": 1000, "lbfgs": 500, "adam": 3000, "optax": 5000}
"""Only a fit that crawls towards an edge needs as many. A step of L-BFGS is a whole line search, Adam's rate has
decayed by then, and a user's own transformation may be slower still."""
Given = Mapping[str, Value] | None
"""Some parameters' values, by name."""
Bounds = Mapping[str, Sequence[float | None] | Interval | ArrayLike] | None


class Transformation(Protocol):
    """An Optax optimiser."""

    @property
    def init(self) -> object: ...
    @property
    def update(self) -> object: ...


@dataclass(frozen=True)
class Options:
    """An estimator and a solver for some parameters, with any fixed values and bounds in the user's unit."""

    space: Space
    estimator: Estimator = estimators.mle
    solver: str | Transformation = "newton"
    fixed: Mapping[str, Floats] = field(default_factory=dict)
    """A number, or one for each sample."""
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    seed: int = 0
    precision: str = "float64"
    """Or "mixed": a float32 search, polished in float64."""

    @staticmethod
    def checked(
        space: Space, method: str = "mle", solver: str | Transformation = "newton", fixed: Given = None,
        bounds: Bounds = None, seed: int = 0, shape: tuple[int, ...] = (), precision: str = "float64",
    ) -> Options:  # fmt: skip
        """From a user's arguments, for samples arranged in `shape`."""
        if not (hasattr(solver, "init") and hasattr(solver, "update")):
            solver = choice("solver", solver, SOLVERS)
        plain = Options(space, estimators.named(method), solver, bounds=_checked_bounds(space, bounds))
        precision = choice("precision", precision, ("float64", "mixed"))
        if precision == "mixed" and solver != "newton":
            raise InputError("Mixed precision is for the solver newton.")
        held = plain.per_sample(fixed, "fixed", shape)
        return Options(space, plain.estimator, solver, held, plain.bounds, whole_number("seed", seed, 0), precision)

    def per_sample(self, values: Given, what: str, shape: tuple[int, ...] = ()) -> dict[str, Floats]:
        """Some parameters' values, in range and in bounds, each as one number or as a flat array over the samples."""
        self.space.check_names({} if values is None else values, what, complete=False)
        found = {}
        for name, given in (values or {}).items():
            domain, (low, high) = self.space.domains[name], self.bounds.get(name, (-np.inf, np.inf))
            require(given, f"In {what}, {name}", domain.contains, str(domain))
            value = floats(sides(given) if isinstance(given, Interval) else given, name)
            if (outside := value[(value < low) | (value > high)]).size:
                raise InputError(f"In {what}, {name} is {outside[0]:g}, outside its bounds ({low:g}, {high:g}).")
            if isinstance(given, Interval):
                value = value.reshape(value.shape + (1,) * max(len(shape) - value.ndim, 0))
            try:
                found[name] = np.broadcast_to(value, shape).ravel() if value.ndim else value
            except ValueError:
                wanted = f"one number, or an array of the shape {shape}" if shape else "one number"
                raise InputError(f"In {what}, {name} must be {wanted}.") from None
        return found

    def check_size(self, units: float) -> None:
        """Refuse a sample with fewer values than free parameters, unless bounds may make up for them."""
        if units < self.free_count and not self.bounds:
            raise InputError(
                advised(
                    f"Too few values: {self.space.name} has {self.free_count} free parameters, which needs at least "
                    f"{self.free_count} values, but there are {units:g}.",
                    "Use a simpler family, or fix parameters.",
                )
            )

    @property
    def free(self) -> Bools:
        """(p,): which parameters are estimated."""
        return np.array([name not in self.fixed for name in self.space.domains])

    @property
    def free_count(self) -> int:
        """How many parameters are estimated."""
        return len(self.space.domains) - len(self.fixed)

    @property
    def solver_name(self) -> str:
        """The solver as results name it."""
        return self.solver if isinstance(self.solver, str) else "optax"

    def algorithm(self) -> tuple[Solver, int]:
        """The solver, and the most steps that it may take."""
        most = _MOST_STEPS[self.solver_name]
        if self.solver_name == "newton":
            return Newton(), most
        from ..solvers import first_order  # Optax takes a while to import.

        if isinstance(self.solver, str):
            return first_order.named(self.solver), most
        return first_order.given(self.solver), most

    def natural(self, user: Floats) -> Floats:
        """Parameter values (..., p) in the user's unit, with the fixed and the bounded ones free of rounding."""
        values = self.space.values(user)
        for index, name in enumerate(self.space.domains):
            if name in self.fixed:
                values[..., index] = self.fixed[name]
            elif name in self.bounds:
                values[..., index] = np.clip(values[..., index], *self.bounds[name])
        return values


def _checked_bounds(space: Space, bounds: Bounds) -> dict[str, tuple[float, float]]:
    if bounds is None:
        return {}
    space.check_names(bounds, "bounds", complete=False)
    found = {}
    for name, given in bounds.items():
        domain = space.domains[name]
        pair = floats(sides(given) if isinstance(given, Interval) else given, f"In bounds, {name}")
        if pair.shape != (2,):
            raise InputError(f"In bounds, {name} must be a pair (low, high), with None for no limit.")
        low, high = float(np.fmax(pair[0], domain.low)), float(np.fmin(pair[1], domain.high))
        if not low < high:
            raise InputError(
                f"In bounds, {name} has ({pair[0]:g}, {pair[1]:g}), which leaves no room: the first limit must be "
                f"the smaller, and {name} must be {domain}. To hold it at one value, fix it."
            )
        found[name] = (low, high)
    return found
