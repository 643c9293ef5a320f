"""What a study's samples come from: the true family, its parameters, and any covariates."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...data.covariates.numeric import given_rows
from ...data.interval import Interval, endpoints, require
from ...data.plans import Censoring
from ...errors import InputError, choice
from ...families import pointwise
from ...families.derived import effects
from ...families.derived.ordering import ordered
from ...families.formula import Formula
from ...families.space import Space
from ...models.regression.many.chart import at_covariates
from ...models.regression.many.model import space_for
from ...numerics.types import Floats
from ...optimisation.options import Given
from ...properties.basics import check_parameters
from .covariates import Covariates

PAPER_TRUTH = {"eta": Interval(2.3, 2.8), "zeta": Interval(1.1, 1.6), "k": Interval(1.5, 2.0), "n": Interval(1.8, 2.3)}
Truth = Given | Sequence[Given] | Mapping[str, Given]
LARGEST_SIZE = 10_000_000
"""One such sample needs about 4 GB to fit."""


class Scenario(NamedTuple):
    """One set of true parameters, or a pair of sets."""

    name: str
    truth: Floats
    """(endpoints, p + m): the parameters, and then any coefficients."""
    relabelled: bool = False
    """Whether its like components were given in another order."""

    @property
    def endpoints(self) -> tuple[str | None, ...]:
        """What the rows of `truth` are called."""
        return ("lower", "upper") if len(self.truth) == 2 else (None,)


@dataclass(frozen=True)
class Population:
    """A family; and if there are covariates, how they act on it."""

    formula: Formula
    covariates: Covariates | None = None
    model: str = "aft"
    given: tuple[float, ...] = ()
    """The covariates at which quantities and fitted distributions are judged."""

    @staticmethod
    def checked(
        formula: Formula, covariates: Covariates | None, model: str | None, given: Mapping[str, float] | None = None
    ) -> Population:
        """From a user's arguments."""
        if covariates is None:
            if model is not None or given is not None:
                raise InputError(f"{'given' if model is None else 'model'} is for regressions. Give covariates too.")
            return Population(formula)
        rows = np.zeros((1, len(covariates.names))) if given is None else given_rows(given, covariates.names)
        if len(rows) > 1:
            raise InputError("A study's given is one row: a number for each covariate.")
        return Population(formula, covariates, choice("model", model or "aft", effects.MODELS), tuple(rows[0].tolist()))

    def space_of(self, formula: Formula) -> Space:
        """What a fit of that family estimates."""
        if self.covariates is None:
            return formula
        for name in (name for name in self.covariates.names if name in formula.domains):
            raise InputError(f"The covariate {name!r} has the name of a parameter of {formula.name}. Rename it.")
        return space_for(formula, self.covariates.names)

    @property
    def space(self) -> Space:
        """What a truth gives."""
        return self.space_of(self.formula)

    def judged(self, formula: Formula, user: Floats) -> tuple[Formula, list[Floats]]:
        """A regression's distributions at the `given` covariates, from its unconstrained parameters (..., p + m)."""
        return at_covariates(formula, self.model, user, np.array(self.given))

    def check_plan(self, plan: Censoring, size: int) -> None:
        """Refuse a test that cannot be run on these units."""
        if size > LARGEST_SIZE:
            raise InputError(f"sizes holds {size:,}, but {LARGEST_SIZE:,} is the limit. Use smaller samples.")
        if self.formula.ceiling and not plan.ends_in_time:
            raise InputError(
                f"Some units of {self.formula.name} never fail, so a study of it needs censoring that ends in time. "
                "Give censoring, such as {'type1': 5}, with no at_least; or 0.2, the share that is censored among the "
                "units that can fail."
            )
        if self.covariates and (plan.first_failure or 1) > 1:
            raise InputError("first_failure tests groups of like units, and so takes no covariates.")
        if self.covariates and self.covariates.size not in (None, size):
            raise InputError(
                f"The table of covariates has {self.covariates.size} rows, one for each unit, but the size is {size}. "
                "Use that size; or for any size, give a function of (rng, size)."
            )

    def with_coefficients(self, values: Sequence[Floats], given: Mapping[str, Any], what: str) -> Floats:
        """(endpoints, p + m): the family's values (endpoints,), and then the coefficients that are `given`."""
        names = self.covariates.names if self.covariates else ()
        for name in names:
            require(given[name], f"In {what}, {name}", np.isfinite, "finite")
        columns = [*values, *(endpoints((name, given[name]))[0] for name in names)]
        if any(x.ndim > 1 for x in columns):
            raise InputError(f"Each value in {what} must be one number or one Interval(lower, upper).")
        return np.stack(np.broadcast_arrays(*columns), -1)

    def _scenario(self, name: str, params: Any, what: str, held: Collection[str]) -> Scenario:
        family = self.formula
        self.space.check_names(params, what)
        values = check_parameters(family, {name: params[name] for name in family.parameters}, what)
        truth, p = self.with_coefficients(values, params, what), len(values)
        with np.errstate(all="ignore"):
            theta, places = family.unconstrain(truth.T[:p]), [i for i, x in enumerate(family.parameters) if x in held]
            (after,) = ordered(family, [theta], pointwise.log_medians, places)
        if moved := not np.array_equal(theta, after):
            truth.T[:p] = [[float(f"{x:.14g}") for x in own] for own in family.constrain(after)]
        return Scenario(name, truth, moved)

    def scenarios(self, truth: Any, held: Collection[str]) -> tuple[Scenario, ...]:
        """From a user's argument. Like components are put in order, but for those with a parameter that is `held`."""
        if truth is None and (self.formula.name != "nnowiw" or self.covariates):
            example = ",".join(f"{name}=…" for name in self.space.parameters)
            raise InputError(f"A study of {self.formula.name} needs the true parameters: give truth ({example}).")
        if isinstance(truth, Mapping) and truth and all(isinstance(item, Mapping) for item in truth.values()):
            named = {str(name): item for name, item in truth.items()}
        elif isinstance(truth, Sequence) and truth and all(isinstance(item, Mapping) for item in truth):
            named = {str(number): item for number, item in enumerate(truth, 1)}
        else:
            named = {"1": PAPER_TRUTH if truth is None else truth}
        return tuple(
            self._scenario(name, params, "truth" if len(named) == 1 else f"the truth of scenario {name}", held)
            for name, params in named.items()
        )
