"""From what a user gives as `of`, or as a band's points, to the quantities that get limits."""

import dataclasses
import inspect
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...data.arrays import indexed
from ...errors import InputError
from ...models.model import Model
from ...numerics.types import Floats
from ...optimisation.solution import Solution
from ...properties.asking import Function, Mention, parsed, placed, takes
from ...properties.measures import stress_strength
from .functions import only_mention, written
from .measures import MEASURES, Asked, expit, unchanged
from .quantity import PARAMETER, STRESS_STRENGTH, Points

Spec = str | Function
Of = Mapping[str, Spec] | Sequence[str] | Spec
"""Quantities by name; or without names, one or a list of them."""
_EXAMPLE = '{"B10": "quantile(0.1)", "cv": lambda d: d.std() / d.mean()}'


class Subjects(NamedTuple):
    """The distributions that a model offers to a quantity."""

    labels: Sequence[str] = ("",)
    """What tells each from the others."""
    separately: bool = True
    """Whether a quantity of one distribution is found for each in turn."""
    absent: str = ""
    """If there are none: why, and what to do."""
    hidden: Collection[str] = ()
    """Parameters that no result shows."""


def points_of(solution: Solution[Model]) -> Points:
    """The estimates, with the axes (samples, 1)."""
    problem, best = solution.problem, solution.best
    return Points(problem.chart, problem.frame[..., None], best.theta[:, None], best.user[:, None])


def named(of: Of, what: str = "of") -> dict[str, Spec]:
    """The quantities by name. `what` is the name of their argument."""
    example = f"as in {what}={_EXAMPLE}"
    if isinstance(of, str) or callable(of):
        of = [of]  # type: ignore[list-item]
    if isinstance(of, list | tuple):
        names = [x.strip() if isinstance(x, str) else getattr(x, "__name__", "quantity") for x in of]
        if len(set(names)) < len(names):
            raise InputError(f"In {what}, two quantities have one name. Give each its own, {example}.")
        of = dict(zip((name.replace("<lambda>", "quantity") for name in names), of, strict=True))
    if not isinstance(of, Mapping) or not of:
        raise InputError(f"{what} must map names to quantities, {example}, but is {of!r}.")
    for name, spec in of.items():
        if not isinstance(name, str) or not (isinstance(spec, str) or callable(spec)):
            raise InputError(f"In {what}, {name!r}: {spec!r} is not a name with text or a function, {example}.")
    return dict(of)


def texts_of(of: Of | None) -> dict[str, str | None] | None:
    """The quantities as plain data: each one's text, or None for a function."""
    return None if of is None else {name: x if isinstance(x, str) else None for name, x in named(of).items()}


def parameter(place: int) -> Asked:
    """The parameter in that place. Its `natural` map is the problem's, which knows what is fixed or bounded."""
    return Asked(PARAMETER, (float(place),), unchanged)


def _measure(mention: Mention) -> Asked:
    name, arguments, keywords = mention
    signature = inspect.signature(MEASURES[name])
    try:
        given = signature.bind(*(arguments or ()), **keywords).arguments
        if not all(isinstance(x, int | float | np.number) for x in given.values()):
            raise TypeError
        numbers = {key: float(x) for key, x in given.items()}
    except (TypeError, OverflowError):
        wanted = ", ".join(key for key, p in signature.parameters.items() if p.default is p.empty)
        raise InputError(f"must be written {name}({wanted}){', with a number for each' if wanted else ''}.") from None
    try:
        return MEASURES[name](**numbers)
    except InputError as error:
        raise InputError(f"has an argument that {error}") from None


def _of_one(spec: Spec, mention: Mention | None, at: Points, row: int | None) -> Asked:
    """A quantity of the distribution in one `row`, or of the only one."""
    if mention is None or mention.arguments is None:
        function = (lambda d: d.params[spec.strip()]) if isinstance(spec, str) else spec
        return Asked(written(function, at, row), (), unchanged)
    found = _measure(mention)
    return found._replace(quantity=found.quantity and dataclasses.replace(found.quantity, row=row))


def _one(name: str, spec: Spec, model: Model, at: Points, subjects: Subjects) -> dict[str, Asked]:
    count = len(subjects.labels)
    names, own = model.space.parameters, model.margins[0].space.parameters
    mention = parsed(spec, names, MEASURES) if isinstance(spec, str) else only_mention(spec, own)
    if mention and mention.arguments is None and mention.name in names:
        # A regression's row has parameters of its own, which the family's are only where every term is 0.
        of_a_row = mention.name in own and at.chart.has_covariates and not subjects.absent
        if not of_a_row:
            return {name: parameter(names.index(mention.name))}
    if subjects.absent:
        raise InputError(f"is a function of a distribution, {subjects.absent}")
    if count == 2 and spec is stress_strength:
        return {name: Asked(STRESS_STRENGTH, (), expit)}
    if count > 1 and callable(spec) and mention is None and takes(spec, count):
        return {name: Asked(written(spec, at, None), (), unchanged)}
    if (count > 1 and not subjects.separately) or (callable(spec) and not takes(spec, 1)):
        example = "such as lambda a, b: a.mean() - b.mean() for two"
        given = "one distribution" if count == 1 else f"{count} distributions, in their order, {example}"
        raise InputError(f"must be a function of {given}.")
    if count == 1:
        return {name: _of_one(spec, mention, at, None)}
    return {f"{name}, {label}": _of_one(spec, mention, at, row) for row, label in enumerate(subjects.labels)}


def asked_of(of: Of | None, model: Model, at: Points, subjects: Subjects) -> dict[str, Asked]:
    """What is to get limits, by name: by default the parameters. `at` is any points of the model."""
    if of is None:
        return {name: parameter(i) for i, name in enumerate(model.space.parameters) if name not in subjects.hidden}
    found: dict[str, Asked] = {}
    for name, spec in named(of).items():
        with placed(name, spec):
            own = _one(name, spec, model, at, subjects)
        if repeated := own.keys() & found.keys():
            raise InputError(f"In of, two quantities have the name {repeated.pop()!r}. Rename one.")
        found |= own
    return found


def asked_along(function: str, at: Floats) -> list[Asked]:
    """A function of the distribution, at each of a band's points."""
    if not at.size:
        raise InputError("at is empty. Give the times or probabilities at which limits are wanted.")
    found, place = [], indexed("at", at.shape)
    for i, x in enumerate(at.ravel().tolist()):
        try:
            found.append(MEASURES[function](x))
        except InputError as error:
            raise InputError(f"{place(i)} {error}") from None
    return found
