"""What a study asks of each sample: which fits, which quantities and which intervals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...data.plans import Censoring
from ...errors import InputError
from ...families.formula import Formula
from ...inference.limits import methods
from ...inference.limits.request import WITH_ERRORS
from ...inference.posterior.priors.prior import Prior
from ...inference.quantities.asking import Spec, Subjects, asked_of
from ...inference.quantities.measures import Asked
from ...inference.quantities.quantity import PARAMETER, Points
from ...models.batch import Batch
from ...models.estimators import ESTIMATORS, Estimator
from ...models.family import FamilyModel
from ...models.model import Model
from ...models.regression.many.design import designs_of
from ...models.regression.many.model import ManyModel
from ...numerics.types import Floats
from ...optimisation.options import Options
from ...optimisation.problem import coordinate
from .covariates import Covariates
from .population import Population, Scenario

_KINDS = ("exact", "progressive", "right-censored", "any")


class Fitted(NamedTuple):
    """A family that is fitted to every sample."""

    formula: Formula
    options: tuple[Options, ...]
    """One for each method."""
    true: bool
    """Whether the samples come from it."""
    prior: Prior | None = None
    """For the Bayes methods, whose options are those of mle."""

    @property
    def free_parameters(self) -> list[str]:
        """Those that get limits. A wrong family's have no true value."""
        options = self.options[0]
        return [name for name in options.space.parameters if name not in options.fixed] if self.true else []


class TrueValues(NamedTuple):
    """A scenario's quantities, (endpoints, count) each."""

    natural: Floats
    own: Floats
    """On their unconstrained scales, where a far tail is not rounded to 0 or 1."""


def check_estimators(estimators: Sequence[Estimator], plan: Censoring, intervals: Sequence[str]) -> None:
    """Refuse a method that does not apply under a plan, or an interval that does not apply to a method."""
    able = [name for name, own in ESTIMATORS.items() if _KINDS.index(own.takes) >= _KINDS.index(plan.needs)]
    for estimator in estimators:
        if (name := estimator.name) not in able:
            raise InputError(
                f"{name} does not apply to censored data. With this censoring, use one of {', '.join(able)}."
            )
        advice = f"Use 'bootstrap' or 'percentile'; or leave {name} out of methods."
        if "profile" in intervals and estimator.sandwich:
            raise InputError(f"The interval 'profile' needs a likelihood, which {name} is not. {advice}")
        if not estimator.has_errors(censored=plan.needs != "exact"):
            for interval in (interval for interval in intervals if interval in WITH_ERRORS):
                when = " under censoring" if estimator.has_errors(censored=False) else ""
                raise InputError(
                    f"The interval {interval!r} needs standard errors, and {name} has none{when}. {advice}"
                )


def check_design(covariates: Covariates, fitted: Fitted) -> None:
    """Refuse a fixed design from which no sample could tell the coefficients."""
    if covariates.table is None:
        return
    columns, count = np.array([[*covariates.table.values()]]), len(covariates.names)
    weights, limits = np.ones(columns.shape[-1]), np.multiply.outer([-np.inf, np.inf], np.ones((1, count)))
    free = fitted.options[0].free[-count:]
    if (
        free.any()
        and designs_of(columns[:, free], weights, limits[..., free], None, centred=True).collinear(weights, free[free])[
            0
        ]
    ):
        raise InputError(
            "The covariates are collinear, or one is the same in every row, so no fit could tell their effects apart. "
            "Leave one out. The family's own parameters are the intercept."
        )


def _at(population: Population, formula: Formula, user: Floats) -> tuple[Model, Points]:
    """A model in the user's own unit, with no data to speak of, and its points at unconstrained parameters (k, p)."""
    model: FamilyModel | ManyModel = FamilyModel(formula, Batch.of_logs(np.array([[-1.0, 1.0]]), centred=False))
    if population.covariates:
        model = ManyModel.untied(model.margins[0], population.model, population.covariates.names, population.given)
    return model, Points(model.chart(()), model.frame(())[..., None], user[:, None], user[:, None])


def check_quantities(population: Population, formula: Formula, quantities: Mapping[str, Spec]) -> None:
    """Refuse a quantity that a fitted family lacks."""
    try:
        asked_of(
            quantities, *_at(population, formula, np.zeros((1, len(population.space_of(formula).domains)))), Subjects()
        )
    except InputError as error:
        raise InputError(f"For the fitted family {formula.name}: {error}") from error.__cause__


def true_values(population: Population, scenario: Scenario, quantities: Mapping[str, Spec]) -> TrueValues:
    """The quantities at a truth, which must have them."""
    if not quantities:
        return TrueValues(*np.empty((2, len(scenario.truth), 0)))
    space = population.space
    for name in quantities.keys() & space.domains.keys():
        raise InputError(f"The quantity {name!r} has the name of a parameter, which has rows already. Rename it.")
    user = np.stack([coordinate(d, x) for d, x in zip(space.domains.values(), scenario.truth.T, strict=True)], -1)
    model, at = _at(population, population.formula, user)
    asked: list[Asked] = list(asked_of(quantities, model, at, Subjects()).values())
    own = methods.evaluated(list(methods.kinds_of(asked)), len(asked), at)
    with np.errstate(all="ignore"):
        natural = np.stack(
            [
                scenario.truth[:, int(each.arguments[0])] if each.quantity == PARAMETER else each.natural(x)
                for each, x in zip(asked, own.T, strict=True)
            ],
            -1,
        )
    for side, place in np.argwhere(~np.isfinite(natural))[:1]:
        what = "is undefined, or cannot be computed," if np.isnan(natural[side, place]) else "is infinite"
        values = ", ".join(f"{name}={x:g}" for name, x in space.named(scenario.truth[side]).items())
        raise InputError(
            f"The quantity {list(quantities)[place]!r} {what} at the truth ({values}), so its estimates have nothing "
            "to be judged by. Ask for another, such as a quantile or a restricted mean."
        )
    return TrueValues(natural, own)
