"""`Limits` and `Band`, from the solutions of one fit or of many."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...data.arrays import floats, plain
from ...models.chart import Head
from ...models.model import Model
from ...numerics.types import Floats
from ...optimisation.solution import Solution
from ...results import Record
from ..quantities.asking import Of, Subjects, asked_along, asked_of, named, points_of, texts_of
from ..quantities.measures import Asked, unchanged
from ..results import Band, Limits
from .finding import Found, found_for
from .notes import notes_of, notes_on_ends
from .request import Request
from .solutions import Solutions


def _about(found: Found, request: Request) -> Record:
    about: Record = {"level": request.level, "method": request.method}
    if request.resamples:
        about |= {"replications": request.replications, "seed": request.seed, "failed": int(found.failed.sum())}
    return about


def confint(solutions: Solutions, request: Request, of: Of | None = None, subjects: Subjects | None = None) -> Limits:
    """Limits for each of the quantities `of`, or by default for each parameter."""
    by_head: dict[Head, dict[str, Asked]] = {}  # A user's function is traced once for each.

    def asking(solution: Solution[Model]) -> Sequence[Asked]:
        if (head := solution.problem.chart.head) not in by_head:
            by_head[head] = asked_of(of, solution.problem.model, points_of(solution), subjects or Subjects())
        return list(by_head[head].values())

    specs = None if of is None else named(of)
    for _, solution in solutions.parts[:1]:
        asking(solution)
    asked = next(iter(by_head.values()), dict.fromkeys(specs or solutions.space.parameters, Asked(None, (), unchanged)))
    (found,), refusals = found_for(solutions, asking, len(asked), request)
    notes = notes_of(found, solutions, list(asked.values()), request, refusals)
    notes += notes_on_ends(found, solutions, asked, request.method)

    def shaped(x: NDArray[Any]) -> Floats | float:
        return plain(x.reshape(solutions.shape or ()))

    limits, opened = (
        {name: (shaped(x[:, i, 0]), shaped(x[:, i, 1])) for i, name in enumerate(asked)}
        for x in (found.limits, found.open)
    )
    estimates = {name: shaped(found.estimate[:, i]) for i, name in enumerate(asked)}
    return Limits(limits, estimates, opened, notes=notes, of=texts_of(of), **_about(found, request))  # type: ignore[arg-type]


def band(solutions: Solutions, function: str, at: ArrayLike, request: Request) -> Band:
    """Pointwise limits for a function of the distribution."""
    asked = asked_along(function, points := floats(at, "at"))
    (found,), refusals = found_for(solutions, lambda _: asked, len(asked), request)
    columns = np.reshape(
        [found.estimate, *np.moveaxis(found.limits, -1, 0)], (3, *(solutions.shape or ()), *points.shape)
    )
    notes = notes_of(found, solutions, asked, request, refusals)
    return Band(function, plain(points), *map(plain, columns), notes=notes, **_about(found, request))
