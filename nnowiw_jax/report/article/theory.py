"""The work that needs no data: formulas, shapes, properties and the study."""

import contextlib
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.interval import Numbers, paired, sides
from ...errors import AccuracyWarning, InputError
from ...families.family import Family, wrapped
from ...fitting.estimated import solution_of
from ...fitting.fit_result import Fit
from ...fitting.interval_fit import IntervalFit
from ...fitting.ranking_notes import ends_at_data
from ...optimisation import starts
from ...progress import Progress
from ...properties.distribution import Distribution
from ...properties.overview import Properties
from ...simulation.running import simulate
from ...simulation.study import Study
from .formulas.equations import Equations, equations_of
from .kept import Kept
from .request import Request
from .shapes.members import Panel, search

_ORDERS = (2.0, 1.5, 0.5, 1.2, 0.8, 1.1, 0.9, 1.02, 0.98)
"""The entropies' orders, as they are preferred."""
_MOST_SETS = 4
_MOVED = 0.01
"""Rounded parameters are not used if they move the cdf at the median by this much."""
FUNCTIONS = {"pdf": "density", "hazard": "hazard"}


class Theory(NamedTuple):
    """Its results."""

    equations: Equations
    panels: list[Panel]
    properties: dict[str, Properties]
    """By what each set of parameters was chosen for. The study's is the first."""
    study: Study


def _plain_member(fit: Fit) -> dict[str, float]:
    """The estimates; or the best interior optimum; or else a member with moderate shapes."""
    if ends_at_data(fit):
        return fit.params
    if interior := next((o for o in fit.optima if o.status == "converged"), None):
        return interior.params
    problem = solution_of(fit, "Choosing true parameters").problem
    return problem.space.named(problem.natural(problem.locate(starts.candidates(problem, 1)).user)[0, 0])


def _rounded(params: dict[str, float], family: Family) -> dict[str, float]:
    """Parameters to four digits, as a paper would print them, unless that would move the distribution."""
    short = {name: float(f"{value:.4g}") for name, value in params.items()}
    exact = Distribution(family, **params)
    half = np.asarray(exact.cdf(np.inf)) / 2
    with contextlib.suppress(InputError):  # Rounded weights may add up to more than 1.
        if abs(np.asarray(Distribution(family, **short).cdf(exact.quantile(half))) - half) < _MOVED:
            return short
    return params


def truth_of(request: Request, fit: Fit | IntervalFit) -> Distribution:
    """The study's: as given, or from the fit."""
    family = wrapped(request.formula)
    return Distribution(family, **request.truth or paired([_rounded(_plain_member(x), family) for x in sides(fit)]))


def _properties(true: Distribution, panels: Sequence[Panel]) -> dict[str, Properties]:
    """Those of the truth and of some shapes, the hazard's first, at the order where most entropies are finite."""
    sets: dict[str, dict[str, Numbers]] = {"": true.params}
    for panel in reversed(panels):
        for shape in panel.shapes:
            if len(sets) <= _MOST_SETS and shape.params not in list(sets.values())[1:]:
                sets.setdefault(f"{FUNCTIONS[panel.function]} {shape.name}", {**shape.params})
    members = {name: Distribution(true.family, **params) for name, params in sets.items()}
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        finite = [sum(bool(np.isfinite(sides(d.entropy("renyi", c))).all()) for d in members.values()) for c in _ORDERS]
    return {name: d.properties(order=_ORDERS[int(np.argmax(finite))]) for name, d in members.items()}


def theory_of(request: Request, true: Distribution, kept: Kept, progress: Progress) -> Theory:
    """The study comes first, since it checks the quantities at the truth."""
    formula, near = request.formula, np.array([sides(x)[0] for x in true.params.values()], float)
    study = kept(
        "study",
        [formula, true.params, request.study],
        lambda: simulate(true.family, true.params, **request.study, progress=progress),
    )
    equations = kept("equations", [formula, near], lambda: equations_of(formula, near))
    panels = kept("shapes", [formula, near, request.seed], lambda: search(formula, near, request.seed))
    properties = kept("properties", [formula, true.params, panels], lambda: _properties(true, panels))
    return Theory(equations, panels, properties, study)
