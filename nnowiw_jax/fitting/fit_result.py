"""The result of fitting one family to one sample."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..data.interval import Numbers, Value, paired, sides
from ..data.sample import Sample, cause_names
from ..diagnosis import goodness
from ..errors import InputError, choice, whole_number
from ..families.derived.causes import unlabelled
from ..inference import hypotheses
from ..inference.influence import influence
from ..inference.limits import answers
from ..inference.limits.request import FUNCTIONS, Request
from ..inference.results import Band, FitTest, Influence
from ..models.family import FamilyModel
from ..numerics.types import Floats
from ..optimisation.options import Options
from ..optimisation.problem import Problem
from ..optimisation.solution import Finding, Optimum, Solution
from ..progress import Progress
from ..properties.basics import Member, of_member
from ..properties.distribution import Distribution
from ..properties.incidence import incidence
from ..results import Call, Record
from .estimated import (
    Basis,
    Criteria,
    Estimated,
    answered,
    basis_of,
    default_points,
    estimates,
    for_limits,
    solution_of,
)


class FamilyFit(Estimated):
    """What can be asked of one family's fit. For interval data each answer is found for both bounds."""

    @property
    def distribution(self) -> Distribution:
        """The fitted distribution. It works even where a parameter is out of float64's range."""
        fits: list[Fit] = sides(self)
        values, log_units = (
            np.transpose([getattr(basis_of(fit), key) for fit in fits]) for key in ("values", "log_units")
        )
        member = Member(self._basis.formulas[0], list(values), log_units[0])
        return of_member(Distribution, member, paired([fit.params for fit in fits]))

    @property
    def causes(self) -> list[str]:
        """The recorded cause that each component stands for; empty unless the fit was given them."""
        return list(sides(self)[0].settings.get("causes", ()))

    def incidence(self, x: Value) -> dict[str, Numbers]:
        """Each cause's cumulative incidence: the chance that a unit fails from it by the time x, while all act."""
        if not self.causes:
            raise InputError("Cumulative incidence needs a competing-risks fit that was given its causes.")
        return {cause: incidence(self.distribution, i, x) for i, cause in enumerate(self.causes)}

    def band(
        self, function: str = "sf", at: ArrayLike | None = None, level: float = 0.95, method: str = "profile", *,
        replications: int = 999, seed: int = 0, progress: Progress = None,
    ) -> Band:  # fmt: skip
        """Pointwise confidence limits for a function of the distribution. They stay meaningful at a boundary fit.

        Args:
            function: "quantile", "sf", "cdf" or "hazard".
            at: Probabilities for the quantile, by default 0.1 (B10 life) and 0.5; and otherwise times, by
                default across the middle 98% of the fitted distribution.
            level: The confidence level.
            method: "profile" likelihood, "wald", "bootstrap" (bias-corrected), "bootstrap_t" or "percentile".
            replications: How many resamples the bootstrap takes.
            seed: The same seed gives the same resamples.
            progress: As for `confint`.
        """
        request = Request.checked(level, method, replications, seed, progress)
        function, solutions = choice("function", function, FUNCTIONS), {fit: for_limits(fit) for fit in sides(self)}
        points = default_points(function, self.distribution) if at is None else at
        return answered([self], lambda fit: answers.band(solutions[fit], function, points, request))

    def test_fit(self, replications: int = 999, seed: int = 0, *, progress: Progress = None) -> FitTest:
        """A dict of parametric-bootstrap p-values, which allow for the parameters having been estimated.

        Args:
            replications: How many samples to draw from the fitted distribution, and refit.
            seed: The same seed gives the same samples.
            progress: As for `confint`.
        """
        counts = whole_number("replications", replications, 1), whole_number("seed", seed, 0)
        return answered([self], lambda fit: hypotheses.fit_test(solution_of(fit, "A test of fit"), *counts, progress))

    def influence(self) -> Influence:
        """Each observation's influence on the estimates, by implicit differentiation."""
        return answered([self], lambda fit: influence(solution_of(fit, "Influence"), basis_of(fit).sample))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False, repr=False)
class Fit(FamilyFit, Criteria):
    """Estimates, their errors, the criteria, and how far to trust them.

    `status` is "converged" (an interior optimum with definite curvature), "unidentified" (an optimum,
    but flat in some direction), "boundary" (best at the edge of the parameter space or of the bounds),
    "max_steps", "failed", or "given" (from `assess`). Where a standard error would mean nothing it is
    None, and a note says why.
    """

    family: str
    method: str
    reading: str
    n: float
    status: str
    params: dict[str, float]
    stderr: dict[str, float | None]
    covariance: Floats | None
    """(p, p), in the order of `params`; 0 for a fixed parameter."""
    loglik: float
    objective: float
    notes: list[str]
    optima: list[Optimum]
    """Best first."""
    settings: Record
    """What repeats the fit: `data`, `solver`, `start`, `fixed`, `bounds`, `seed` and any `causes`."""
    _basis: Basis[FamilyModel]
    _gof: Callable[[], dict[str, float | None]]

    @functools.cached_property
    def gof(self) -> dict[str, float | None]:
        """`ks`, `ks_p`, `cvm`, `ad`, `cvm_star` and `ad_star`, with None for what does not apply."""
        return self._gof()


def call_for(fields: Record, endpoint: str | None) -> Call:
    """The call that gives a Fit with these fields."""
    settings, reading = dict(fields["settings"]), fields["reading"]
    data, given = "{name!r}: {summary}".format(**settings.pop("data")), fields["status"] == "given"
    arguments = {
        "family": fields["family"],
        "method": fields["method"],
        "reading": None if reading == "exact" else reading,
    }
    arguments |= {"params": fields["params"]} if given else settings
    return Call("assess" if given else "fit", data, arguments, endpoint if reading == "endpoints" else None)


def settings_of(options: Options, start: Mapping[str, Floats]) -> Record:
    """The options that repeat a single fit."""
    first, fixed = ({name: x.item() for name, x in given.items()} for given in (start, options.fixed))
    return {
        "solver": options.solver_name,
        "start": first,
        "fixed": fixed,
        "bounds": {**options.bounds},
        "seed": options.seed,
    }


def made_fit(
    problem: Problem[FamilyModel], sample: Sample, reading: str, side: int, findings: Sequence[Finding],
    solution: Solution[FamilyModel] | None = None, start: Mapping[str, Floats] | None = None, **found: object,
) -> Fit:  # fmt: skip
    """The Fit of a solution; or without one, a failed fit, but for the fields in `found`."""
    formula, model = problem.model.space, problem.model
    fields: Record = {
        "family": formula.name, "method": problem.estimator.name, "reading": reading, "n": sample.n, "optima": [],
        "params": dict.fromkeys(formula.domains, math.nan), "stderr": dict.fromkeys(formula.domains),
        "covariance": None, "loglik": math.nan, "objective": math.nan, "status": "failed",
        "notes": [finding.note for finding in findings],
        "settings": {"data": {"name": sample.name, "summary": sample.summary()}, **settings_of(problem, start or {})},
    } | found  # fmt: skip
    if causes := cause_names(sample):
        fields["settings"]["causes"] = causes
    if solution:
        fields |= estimates(solution) | {"objective": float(solution.best.objective[0]), "optima": solution.optima}
    values = solution.values if solution else np.array([[*fields["params"].values()]])
    call = call_for(fields, ("at_lower", "at_upper")[side])
    basis = Basis(
        [unlabelled(formula)], values[0].tolist(), model.batch.centre.tolist(), call, findings, sample, solution
    )
    return Fit(**fields, _basis=basis, _gof=functools.partial(goodness.summary, model, values))
