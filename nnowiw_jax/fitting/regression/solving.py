"""From a prepared table to a regression's solution."""

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from ...errors import InputError
from ...families.derived import effects
from ...families.formula import Formula
from ...models.family import FamilyModel
from ...models.regression.design import near_rows
from ...models.regression.many.model import ManyModel
from ...models.regression.model import RegressionModel
from ...numerics.types import Bools, Floats
from ...optimisation import status
from ...optimisation.options import Options
from ...optimisation.problem import Problem, posed, sliced
from ...optimisation.search import Start, no_estimate, solve_each
from ...optimisation.solution import Solution
from ...solvers.trees import concatenated
from ..refusals import check_curable, check_estimable, check_support, incurable, would_refuse
from .prepared import Prepared


def _check_apart(prepared: Prepared, family: Formula) -> None:
    """Refuse a term that acts twice in the same way."""
    absorption, main = effects.absorption(prepared.model, family), prepared.coded[None][0].names
    if len(prepared.coded) == 1 or not absorption:
        return
    moved = absorption.parameters(family)
    if len(moved) == 1 and (name := moved[0]) in prepared.coded:
        for term in (
            term
            for term in prepared.coded[name][0].names
            if term in main and term not in prepared.coded[None][0].offsets
        ):
            raise InputError(
                f"The terms are collinear: in {family.name}, the {prepared.model} model acts through {name}, so {term} "
                f"and {name}~{term} are one effect. Leave one of them out."
            )


def baseline(options: Options, model: FamilyModel) -> Problem[FamilyModel]:
    """The problem without covariates, in whose terms the refusals are worded."""
    names = model.space.domains
    fixed, bounds = ({name: x for name, x in own.items() if name in names} for own in (options.fixed, options.bounds))
    return Problem(model.space, fixed=fixed, bounds=bounds, model=model)  # type: ignore[arg-type]


def refused_regressions(problem: Problem[ManyModel]) -> Bools:
    """(samples,): those of a batch that `regress` would refuse before any search."""
    model, without = problem.model, baseline(problem, problem.model.plain)
    units = np.maximum(model.plain.batch.units, np.count_nonzero(model.weights, axis=-1))
    few = (units < problem.free_count) & (not problem.bounds)
    # Under aft each row has a support of its own.
    return few | (incurable(without) if model.link.model == "aft" else would_refuse(without))


def posed_regressions(
    prepared: Prepared, family: Formula, options: Options, side: int
) -> list[Problem[RegressionModel]]:
    """The problem, once it is found fittable. If some covariates lie far out, it is posed a second time.

    A far row may pin a coefficient down, or may say no more than its sign, and no one scale suits both cases. So the
    second problem is scaled to the other rows.
    """
    sample, predictors = prepared.samples[side], prepared.predictors(family)[0]
    options.check_size(max(sample.n, len(sample)))
    fixed = sliced(options.fixed, side) | {name: np.array(1.0) for p in predictors for name in p.offsets}
    options = dataclasses.replace(options, space=RegressionModel.space_of(family, predictors), fixed=fixed)
    plain = baseline(options, FamilyModel.of(family, [sample]))

    def problem(near: Bools | None) -> Problem[RegressionModel]:
        limited = {*fixed, *options.bounds}
        return posed(
            options, RegressionModel.of(plain.model, prepared.model, predictors, limited, near, prepared.clusters)
        )

    found = [problem(None)]
    check_estimable(plain, [sample], found[0].model.degenerate(options.free) & (not found[0].limited))
    check_curable(plain)
    if prepared.model != "aft" and not prepared.formulas.keys() & fixed.keys():
        check_support(plain, sample.left[None], sample.right[None], prepared.rows.place)
    if (near := near_rows(predictors, np.isfinite(sample.right))) is not None:
        with contextlib.suppress(InputError):  # Without the far rows, terms may be collinear.
            found.append(problem(near))
    return found


def _completed(prepared: Prepared, family: Formula, options: Options, side: int, start: Start) -> Mapping[str, Floats]:
    """The user's start, with what it leaves out fitted to the data."""
    held = dataclasses.replace(options, fixed={**start, **sliced(options.fixed, side)})
    if not start or not held.free_count:
        return start
    found = _best(posed_regressions(prepared, family, held, side), {})
    return dict(zip(found.problem.space.parameters, found.params[0], strict=True))


def _best(problems: Sequence[Problem[RegressionModel]], start: Start) -> Solution[RegressionModel]:
    found = [solve_each(problem, start)[0] for problem in problems]
    # The edge that far rows set for a coefficient is none of the model's, and the second problem reaches beyond it.
    if len(found) > 1 and found[0].best.run_off[0, len(problems[0].model.base.space.domains) :].any():
        return found[1]
    ends = concatenated([own.best.pick(slice(None), None) for own in found], axis=1)
    spiked, spurious = ~np.isnan(ends.spike), ~np.isnan(ends.cluster)
    return found[status.chosen(ends.minimum.value, ends.status, spiked, spurious, ends.theta)[0]]


def solved(prepared: Prepared, family: Formula, options: Options, side: int, start: Start) -> Solution[RegressionModel]:
    """The best fit to one sample, or to one bound of interval data; from a `start`, the one that it leads to."""
    _check_apart(prepared, family)
    problems = posed_regressions(prepared, family, options, side)
    found = _best(problems, _completed(prepared, family, options, side, sliced(start, side)))
    plain = baseline(found.problem, found.problem.model.base)
    check_estimable(plain, [prepared.samples[side]], no_estimate(found.problem, found.best))
    return found
