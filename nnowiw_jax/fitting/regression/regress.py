"""`regress`: from a table and formulas to a result."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.covariates.coding import MOST_COEFFICIENTS, Coding, too_many
from ...data.covariates.formulas import Parsed, parsed
from ...data.covariates.table import Rows, read_rows
from ...data.reading.reader import Source
from ...data.sample import Sample, cautions_of
from ...diagnosis.diagnose import diagnosed
from ...diagnosis.findings import Said
from ...diagnosis.parts import Threshold, thresholds
from ...diagnosis.separation import separation
from ...errors import InputError, choice
from ...families.derived import effects
from ...families.family import Family, formula_of
from ...families.formula import Formula
from ...models.family import FamilyModel
from ...models.regression.design import Predictor
from ...models.regression.model import RegressionModel
from ...numerics.types import Floats
from ...optimisation.options import Bounds, Given, Options
from ...optimisation.problem import Problem, posed, sliced
from ...optimisation.search import no_estimate, solve_each
from ...optimisation.solution import Finding, Solution
from ...results import Call, Record
from ..estimated import Basis, estimates
from ..fit import read_as
from ..refusals import check_curable, check_estimable, check_support
from .predicting import Position, Terms
from .result import Fitted, IntervalRegression, Regression


@dataclass(frozen=True)
class Prepared:
    """A table, read and coded once, for any family to be fitted to."""

    rows: Rows
    samples: Sequence[Sample]
    reading: str
    model: str
    formulas: dict[str | None, Parsed]
    """By the parameter's name; the model's own is under None."""
    coded: dict[str | None, tuple[Coding, Floats]]
    options: Record

    @classmethod
    def of(
        cls,
        table: Source,
        formula: str,
        model: str,
        parameters: Mapping[str, str] | None,
        reading: str,
        options: Record,
    ) -> "Prepared":
        """From a user's arguments."""
        model = choice("model", model, effects.MODELS)
        if not isinstance(parameters or {}, Mapping):
            raise InputError('parameters must map names to formulas, as in {"shape": "treatment"}.')
        formulas = {key: parsed(text) for key, text in [(None, formula), *(parameters or {}).items()]}
        rows = read_rows(table, list(dict.fromkeys(name for f in formulas.values() for name in f.columns)), options)
        coded = {key: Coding.fitted(f, rows.covariates, len(rows.sample), rows.place) for key, f in formulas.items()}
        if (count := sum(len(coding.names) for coding, _ in coded.values())) > MOST_COEFFICIENTS:
            raise too_many(count)
        return cls(rows, *read_as(rows.sample, reading), model, formulas, coded, options)

    def predictors(self, family: Formula) -> tuple[list[Predictor], Terms]:
        """Those that have any terms, in the order of their targets."""
        family.check_names({key: 0 for key in self.formulas if key is not None}, "parameters", complete=False)
        found, codings = [], []
        for target, key in enumerate((None, *family.parameters)):
            if key in self.coded and (coding := self.coded[key][0]).names:
                # A column may be called as a parameter is.
                names = [f"{key or self.model}~{x}" if key or x in family.domains else x for x in coding.names]
                found.append(Predictor(target, names, self.coded[key][1]))
                codings.append(coding)
        return found, dataclasses.replace(self._terms, targets=[p.target for p in found], codings=codings)

    @functools.cached_property
    def _terms(self) -> Terms:
        return Terms.of(self.rows.covariates, {name for formula in self.formulas.values() for name in formula.coded})


def regression_call(fields: Record, endpoint: str | None) -> Call:
    """The call that gives a regression with these fields."""
    settings, reading = dict(fields["settings"]), fields["reading"]
    data = "your table, {name!r}: {summary}".format(**settings.pop("data"))
    arguments = {key: fields[key] for key in ("formula", "family", "model")} | settings.pop("options") | settings
    arguments["reading"] = reading if reading in ("endpoints", "censored") else None
    return Call("regress", data, arguments, endpoint if reading == "endpoints" else None)


def _check_apart(prepared: Prepared, family: Formula) -> None:
    """Refuse a term that acts twice in the same way."""
    absorption, main = effects.absorption(prepared.model, family), prepared.coded[None][0].names
    if len(prepared.coded) == 1 or not absorption:
        return
    theta = list(np.full((len(family.domains), 1), 0.3))
    moved = np.flatnonzero(np.ravel(absorption.moved(family, theta, np.ones(1))) != 0.3)
    if len(moved) == 1 and (name := family.parameters[moved[0]]) in prepared.coded:
        for term in (term for term in prepared.coded[name][0].names if term in main):
            raise InputError(
                f"The terms are collinear: in {family.name}, the {prepared.model} model acts through {name}, so {term} "
                f"and {name}~{term} are one effect. Leave one of them out."
            )


def _remarks(problem: Problem[RegressionModel]) -> Iterator[Finding]:
    model, link = problem.model, problem.model.link
    if irregular := thresholds(model.base, problem.fixed):
        yield Threshold(irregular)
    if 0 in link.targets and link.absorption is None and not problem.limited:
        yield Said(
            f"No parameter of {link.family.name} acts as this {link.model} model's intercept, so the fit depends "
            "on where the terms are 0. Centre the covariates, and choose the reference levels, with that in mind."
        )


def _step(column: Floats) -> float:
    some = column[:: 1 + len(column) // 500]
    return 1.0 if np.all(some * some == np.abs(some)) or not np.ptp(some) else float(f"{some.std():.1g}")


def made_regression(
    prepared: Prepared, family: Formula, options: Options, side: int, findings: Sequence[Finding],
    solution: Solution[RegressionModel] | None = None,
) -> Regression:  # fmt: skip
    """The result of a solution; or without one, a failed regression."""
    sample, p, (predictors, terms) = prepared.samples[side], len(family.domains), prepared.predictors(family)
    steps = [_step(column) for predictor in predictors for column in predictor.matrix.T]
    fields: Record = {
        "family": family.name, "model": prepared.model, "formula": prepared.formulas[None].text,
        "reading": prepared.reading, "n": sample.n, "status": "failed", "covariance": None, "loglik": math.nan,
        "params": dict.fromkeys(options.space.domains, math.nan), "stderr": dict.fromkeys(options.space.domains),
        "notes": [finding.note for finding in findings], "optima": [],
        "settings": {
            "data": {"name": sample.name, "summary": prepared.rows.sample.summary()},
            "parameters": {key: formula.text for key, formula in prepared.formulas.items() if key},
            "fixed": {name: x.item() for name, x in sliced(options.fixed, side).items()}, "bounds": {**options.bounds},
            "seed": options.seed, "options": prepared.options,
        },
    }  # fmt: skip
    position = Position([math.nan] * p, [0.0] * len(steps), 0.0, steps)
    if solution:
        model, fields = solution.problem.model, fields | estimates(solution) | {"optima": solution.optima}
        middle = np.array(model.middle(solution.best.theta[0])).tolist()
        position = Position(middle, model.design.means.tolist(), float(model.base.batch.centre[0]), steps)
    values = list(fields["params"].items())
    fields |= {"params": dict(values[:p]), "coefficients": dict(values[p:])}
    basis = Basis([family], [], [], regression_call(fields, ("at_lower", "at_upper")[side]), findings, sample, solution)
    return Regression(**fields, _basis=basis, _fitted=Fitted(terms, position, prepared.rows.covariates))


def options_for(
    prepared: Prepared, family: Formula, fixed: Given = None, bounds: Bounds = None, seed: int = 0
) -> Options:
    """The user's options, checked against the parameters and the coefficients."""
    space, shape = RegressionModel.space_of(family, prepared.predictors(family)[0]), (2,) * (len(prepared.samples) - 1)
    return Options.checked(space, fixed=fixed, bounds=bounds, seed=seed, shape=shape)


def _solved(prepared: Prepared, family: Formula, options: Options, side: int) -> Regression:
    sample, fixed = prepared.samples[side], sliced(options.fixed, side)
    limited, own = (
        {*fixed, *options.bounds},
        [{k: v for k, v in x.items() if k in family.domains} for x in (fixed, options.bounds)],
    )
    plain = Problem(family, fixed=own[0], bounds=own[1], model=FamilyModel.of(family, [sample]))  # type: ignore[arg-type]
    options.check_size(max(sample.n, len(sample)))
    check_estimable(plain, [sample])
    check_curable(plain)
    if prepared.model != "aft" and not prepared.formulas.keys() & fixed.keys():
        check_support(plain, sample.left[None], sample.right[None], prepared.rows.place)
    model = RegressionModel.of(plain.model, prepared.model, prepared.predictors(family)[0], limited)
    (found,) = solve_each(posed(dataclasses.replace(options, fixed=fixed), model), {})
    check_estimable(plain, [sample], no_estimate(found.problem, found.best))
    solution = diagnosed(found, lambda _: [], separation(found))
    findings = [*solution.findings, *_remarks(solution.problem), *map(Said, cautions_of(sample))]
    return made_regression(prepared, family, options, side, findings, None if solution.status == "failed" else solution)


def both(fits: Sequence[Regression]) -> Regression | IntervalRegression:
    """One result from those for each bound, or for the sample alone."""
    return IntervalRegression(*fits) if len(fits) == 2 else fits[0]


def regressed(prepared: Prepared, family: Formula, options: Options) -> Regression | IntervalRegression:
    """One family's regression on a prepared table."""
    _check_apart(prepared, family)
    return both([_solved(prepared, family, options, side) for side in range(len(prepared.samples))])


def regress(
    table: Source, formula: str = "1", family: str | Family = "weibull", model: str = "aft",
    parameters: Mapping[str, str] | None = None, reading: str = "endpoints", fixed: Given = None, bounds: Bounds = None,
    *, seed: int = 0, **options: Any,
) -> Regression | IntervalRegression:  # fmt: skip
    """Fit a family with covariates, by maximum likelihood. Interval data give an `IntervalRegression`.

    Args:
        table: Whatever `read` takes: a file, a frame or a dict of columns.
        formula: The terms of the linear predictor η, such as "karno + log(age) + celltype".
        family: A name or a `Family`.
        model: "aft" (X = X₀·exp(η)), "ph" (S = S₀^exp(η)) or "po" (F/S = exp(η)·F₀/S₀).
        parameters: A formula for any of the family's parameters, added on its unconstrained scale.
        reading: What an interval means: "endpoints" or "censored".
        fixed: Values of parameters or coefficients, by name, to hold.
        bounds: A pair (low, high) by name, with None for no limit.
        seed: Scatters the search's starting points.
        **options: Those of `read`. With missing="drop", rows that lack a covariate are left out too.
    """
    chosen, prepared = formula_of(family), Prepared.of(table, formula, model, parameters, reading, options)
    return regressed(prepared, chosen, options_for(prepared, chosen, fixed, bounds, seed))
