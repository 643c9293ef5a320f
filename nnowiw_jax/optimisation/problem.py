"""What is to be fitted and how: the checked options of a fit, and the box that they give the solver."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..data.arrays import floats, indexed, refuse
from ..data.interval import Interval
from ..errors import InputError, choice, whole_number
from ..families import catalogue
from ..families.family import Family
from ..numerics.kernels import Floats
from ..solvers.newton import Newton
from ..solvers.protocol import Solver
from .batch import Batch
from .chart import Chart, Frame, edges, walled
from .methods import METHODS

SOLVERS = ("newton", "lbfgs", "adam")
_END = 40.0
"""The coordinate that stands for the closed end of a range, to within rounding."""


@dataclass(frozen=True)
class Problem:
    """A family, a method and a solver, with any fixed values and bounds in the user's unit."""

    family: Family
    method: str = "mle"
    solver: Any = "newton"
    fixed: Mapping[str, Any] = field(default_factory=dict)
    """A number, or one for each sample."""
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    seed: int = 0
    precision: str = "float64"
    """Or "mixed": a float32 search, polished in float64."""

    @classmethod
    def checked(
        cls,
        family: Any,
        method: Any,
        solver: Any,
        fixed: Any,
        bounds: Any,
        seed: Any,
        shape: tuple[int, ...] = (),
        precision: Any = "float64",
    ) -> Problem:
        """From a user's arguments, for samples arranged in `shape`."""
        family = catalogue.family(family)
        if not (hasattr(solver, "init") and hasattr(solver, "update")):
            solver = choice("solver", solver, SOLVERS)
        problem = cls(
            family,
            choice("method", method, METHODS),
            solver,
            per_sample(family, fixed, "fixed", shape),
            _checked_bounds(family, bounds),
            whole_number("seed", seed, 0),
            choice("precision", precision, ("float64", "mixed")),
        )
        if problem.precision == "mixed" and problem.solver_name != "newton":
            raise InputError("Mixed precision is for the solver newton.")
        problem.check_within_bounds(problem.fixed, "fixed")
        return problem

    def check_within_bounds(self, values: Mapping[str, Floats], what: str) -> None:
        """Refuse `values` that contradict the bounds."""
        for name in values.keys() & self.bounds.keys():
            (low, high), value = self.bounds[name], np.ravel(values[name])
            if (outside := value[(value < low) | (value > high)]).size:
                raise InputError(f"In {what}, {name} is {outside[0]:g}, outside its bounds ({low:g}, {high:g}).")

    def check_size(self, units: float) -> None:
        """Refuse a sample too small for the parameters."""
        if units <= self.free_count:
            raise InputError(
                f"Too few values: {self.family.name} has {self.free_count} free parameters, which needs at least "
                f"{self.free_count + 1} values, but there are {units:g}. Use a simpler family, or fix parameters."
            )

    @functools.cached_property
    def free(self) -> Any:
        """(p,): which parameters are estimated."""
        return np.array([name not in self.fixed for name in self.family.parameters])

    @property
    def free_count(self) -> int:
        """How many parameters are estimated."""
        return len(self.family.parameters) - len(self.fixed)

    @property
    def centred(self) -> bool:
        """Whether the data can be divided by their geometric mean."""
        return self.family._scaling is not None

    @property
    def solver_name(self) -> str:
        """The solver as results name it."""
        return self.solver if isinstance(self.solver, str) else "optax"

    def algorithm(self) -> tuple[Solver, int]:
        """The solver, and the most steps that it may take."""
        if self.solver_name == "newton":
            return Newton(), 1000
        from ..solvers import first_order  # Optax takes a while to import.

        if isinstance(self.solver, str):
            return first_order.named(self.solver), 500 if self.solver == "lbfgs" else 3000
        return first_order.FirstOrder(self.solver), 5000

    def _limited(self, index: int) -> bool:
        name = self.family.parameters[index]
        return name in self.fixed or name in self.bounds

    @functools.cached_property
    def chart(self) -> Chart:
        """The anchored chart, unless a limit falls on a parameter that it replaces."""
        family, scaling = self.family, self.family._scaling
        possible = scaling is not None and (family._inverse or family._guide) is not None
        return Chart(family, possible and not any(map(self._limited, walled(family))))

    def frame(self, batch: Batch) -> Frame:
        """Each sample's frame. A limit on the scale puts the coordinates in the user's unit."""
        scaling = self.family._scaling
        in_own_unit = scaling is not None and any(self._limited(i) for i in scaling.moved)
        return Frame(batch.spread, -batch.centre if in_own_unit else np.zeros(len(batch)))

    def box(self, samples: int, room: float = 1.0) -> tuple[Floats, Floats]:
        """The limits of the chart's coordinates, (samples, p) each. `room` scales those that are not the user's."""
        family = self.family
        upper = np.full((samples, len(family.parameters)), edges(family)) * room
        upper[:, walled(family)] = 1e9
        lower = -upper
        for index, (name, domain) in enumerate(family._domains.items()):
            if name in self.fixed:
                lower[:, index] = upper[:, index] = coordinate(domain, self.fixed[name])
            elif name in self.bounds:
                low, high = (domain.unconstrain(b) for b in self.bounds[name])
                lower[:, index] = low if np.isfinite(low) else min(lower[0, index], high - 1)
                upper[:, index] = high if np.isfinite(high) else max(upper[0, index], low + 1)
        return lower, upper


def coordinate(domain: Any, value: Any) -> Any:
    """The unconstrained coordinate of a value, finite even at the closed end of a range."""
    return np.nan_to_num(domain.unconstrain(value), posinf=_END, neginf=-_END)


def per_sample(family: Family, values: Any, what: str, shape: tuple[int, ...]) -> dict[str, Floats]:
    """Some parameters' values, in range, each as one number or as a flat array over the samples."""
    if values is None:
        return {}
    family._check_names(values, what, complete=False)
    found = {}
    for name, given in values.items():
        value = given._pair if isinstance(given, Interval) else floats(given, f"In {what}, {name}")
        domain = family._domains[name]
        refuse(
            ~domain.contains(value),
            indexed(f"In {what}, {name}", value.shape),
            lambda i: f"is {value.flat[i]:g}, but must be {domain}.",  # noqa: B023
        )
        if isinstance(given, Interval):
            value = value.reshape(value.shape + (1,) * max(len(shape) - value.ndim, 0))
        try:
            found[name] = np.broadcast_to(value, shape).ravel() if value.ndim else value
        except ValueError:
            wanted = f"one number, or an array of the shape {shape}" if shape else "one number"
            raise InputError(f"In {what}, {name} must be {wanted}.") from None
    return found


def _checked_bounds(family: Family, bounds: Any) -> dict[str, tuple[float, float]]:
    if bounds is None:
        return {}
    family._check_names(bounds, "bounds", complete=False)
    found = {}
    for name, given in bounds.items():
        domain = family._domains[name]
        pair = floats(given._pair if isinstance(given, Interval) else given, f"In bounds, {name}")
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
