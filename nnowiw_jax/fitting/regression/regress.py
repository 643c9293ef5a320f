"""`regress`: from a table and formulas to a result."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...data.reading.reader import Source
from ...data.sample import cautions_of
from ...diagnosis.diagnose import diagnosed
from ...diagnosis.findings import Held, Said
from ...diagnosis.separation import separation
from ...families.family import Family, formula_of
from ...families.formula import Formula
from ...models.regression.model import RegressionModel
from ...numerics.types import Floats
from ...optimisation.options import Bounds, Given, Options
from ...optimisation.problem import sliced
from ...optimisation.search import Start
from ...optimisation.solution import Finding, Solution
from ...results import Call, Record
from ..estimated import Basis, estimates
from .cautions import remarks
from .predicting import Position
from .prepared import Prepared, options_for
from .result import Fitted, IntervalRegression, Regression
from .solving import solved


def regression_call(fields: Record, endpoint: str | None) -> Call:
    """The call that gives a regression with these fields."""
    settings, reading = dict(fields["settings"]), fields["reading"]
    data = "your table, {name!r}: {summary}".format(**settings.pop("data"))
    arguments = {key: fields[key] for key in ("formula", "family", "model")} | settings.pop("options") | settings
    arguments["reading"] = reading if reading in ("endpoints", "censored") else None
    return Call("regress", data, arguments, endpoint if reading == "endpoints" else None)


def _step(column: Floats) -> float:
    some = column[:: 1 + len(column) // 500]
    return 1.0 if np.all(some * some == np.abs(some)) or not np.ptp(some) else float(f"{some.std():.1g}")


def _shown(solution: Solution[RegressionModel], names: Sequence[str]) -> Record:
    """The fields that come from a solution, without its offsets."""
    found, kept = estimates(solution), np.isin(solution.problem.space.parameters, names)
    found |= {key: {name: found[key][name] for name in names} for key in ("params", "stderr")}
    if found["covariance"] is not None:
        found["covariance"] = found["covariance"][np.ix_(kept, kept)]
    optima = [dataclasses.replace(x, params={name: x.params[name] for name in names}) for x in solution.optima]
    return found | {"optima": optima}


def made_regression(
    prepared: Prepared, family: Formula, options: Options, side: int, findings: Sequence[Finding],
    solution: Solution[RegressionModel] | None = None, start: Start | None = None,
) -> Regression:  # fmt: skip
    """The result of a solution; or without one, a failed regression."""
    sample, p, (predictors, terms) = prepared.samples[side], len(family.domains), prepared.predictors(family)
    steps = [
        _step(x)
        for own in predictors
        for name, x in zip(own.names, own.matrix.T, strict=True)
        if name not in own.offsets
    ]
    first = {name: x.item() for name, x in sliced(start or {}, side).items()}
    given = {"start": first, "robust": prepared.robust, "cluster": prepared.cluster}
    fields: Record = {
        "family": family.name, "model": prepared.model, "formula": prepared.formulas[None].whole,
        "reading": prepared.reading, "n": len(sample) if prepared.robust else sample.n,
        "status": "failed", "covariance": None, "loglik": math.nan,
        "params": dict.fromkeys(options.space.domains, math.nan), "stderr": dict.fromkeys(options.space.domains),
        "notes": [finding.note for finding in findings], "optima": [],
        "settings": {
            "data": {"name": sample.name, "summary": prepared.rows.sample.summary()},
            "parameters": {key: formula.text for key, formula in prepared.formulas.items() if key},
            "fixed": {name: x.item() for name, x in sliced(options.fixed, side).items()}, "bounds": {**options.bounds},
            "seed": options.seed, "options": prepared.options, **{key: x for key, x in given.items() if x},
        },
    }  # fmt: skip
    position = Position([math.nan] * p, [0.0] * len(terms.is_offset), 0.0, steps)
    if solution:
        model, fields = solution.problem.model, fields | _shown(solution, options.space.parameters)
        middle = np.array(model.middle(solution.best.theta[0])).tolist()
        position = Position(middle, model.design.means.tolist(), float(model.base.batch.centre[0]), steps)
    values = list(fields["params"].items())
    fields |= {"params": dict(values[:p]), "coefficients": dict(values[p:])}
    basis = Basis([family], [], [], regression_call(fields, ("at_lower", "at_upper")[side]), findings, sample, solution)
    return Regression(**fields, _basis=basis, _fitted=Fitted(terms, position, prepared.rows.covariates))


def _regression(prepared: Prepared, family: Formula, options: Options, side: int, start: Start) -> Regression:
    found = solved(prepared, family, options, side, start)
    solution = diagnosed(found, lambda _: [], separation(found))
    # The solution holds offsets too, which the user has not fixed.
    findings = [Held(list(options.fixed)) if isinstance(x, Held) else x for x in solution.findings]
    findings = [x for x in findings if options.fixed or not isinstance(x, Held)]
    findings += [*remarks(prepared, solution.problem), *map(Said, cautions_of(prepared.samples[side]))]
    kept = None if solution.status == "failed" else solution
    return made_regression(prepared, family, options, side, findings, kept, start)


def both(fits: Sequence[Regression]) -> Regression | IntervalRegression:
    """One result from those for each bound, or for the sample alone."""
    return IntervalRegression(*fits) if len(fits) == 2 else fits[0]


def regressed(
    prepared: Prepared, family: Formula, options: Options, start: Start | None = None
) -> Regression | IntervalRegression:
    """One family's regression on a prepared table."""
    return both([_regression(prepared, family, options, side, start or {}) for side in range(len(prepared.samples))])


def regress(
    table: Source, formula: str = "1", family: str | Family = "weibull", model: str = "aft",
    parameters: Mapping[str, str] | None = None, reading: str = "endpoints", fixed: Given = None, bounds: Bounds = None,
    *, seed: int = 0, start: Given = None, robust: bool = False, cluster: str | None = None, **options: Any,
) -> Regression | IntervalRegression:  # fmt: skip
    """Fit a family with covariates, by maximum likelihood. Interval data give an `IntervalRegression`.

    Args:
        table: Whatever `read` takes: a file, a frame or a dict of columns.
        formula: The terms of the linear predictor η, such as "karno + log(age) + celltype". With a left-hand side,
            nothing is guessed: Surv(time, status), Surv(start, stop, event) or Surv(left, right, type="interval2").
        family: A name or a `Family`.
        model: "aft" (X = X₀·exp(η)), "ph" (S = S₀^exp(η)) or "po" (F/S = exp(η)·F₀/S₀).
        parameters: A formula for any of the family's parameters, added on its unconstrained scale.
        reading: What an interval means: "endpoints" or "censored".
        fixed: Values of parameters or coefficients, by name, to hold.
        bounds: A pair (low, high) by name, with None for no limit.
        seed: Scatters the search's starting points.
        start: Values of parameters or coefficients, by name, from which to fit locally, with no search.
        robust: Give sandwich standard errors. Each row is then one unit, and its weight a sampling weight.
        cluster: A column whose equal labels mark rows that may be dependent. It implies `robust`.
        **options: Those of `read`. With missing="drop", rows that lack a covariate are left out too.
    """
    chosen = formula_of(family)
    prepared = Prepared.of(table, formula, model, parameters, reading, options, robust, cluster)
    checked = options_for(prepared, chosen, fixed, bounds, seed)
    return regressed(prepared, chosen, checked, checked.per_sample(start, "start", prepared.shape))
