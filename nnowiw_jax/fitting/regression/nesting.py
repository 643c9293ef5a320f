"""The likelihood-ratio test of one regression against a larger one."""

import numpy as np

from ...errors import InputError
from ...families.formula import Formula
from ...inference.hypotheses import chi_squared_test, embedding
from ...inference.results import LikelihoodRatio
from ...models.family import FamilyModel
from ...models.model import Model
from ...numerics.types import Floats
from ...optimisation.problem import Problem
from ...optimisation.solution import Solution

Either = Solution[Model]


def _check_terms(null: Either, larger: Either) -> None:
    small, big = (own.problem.model.contributions(own.problem.free, own.params[0]) for own in (null, larger))
    for target in {**small, **big}:
        rows = len(small.get(target, big.get(target, ())))
        own, other = (x.get(target, np.zeros((rows, 1))) for x in (small, big))
        wanted, basis = np.c_[own[:, :-1], own[:, -1] - other[:, -1]], other[:, :-1]
        wanted, basis = ((x - x.mean(0)) / np.where(np.ptp(x, axis=0) > 0, x.std(0), 1.0) for x in (wanted, basis))
        if np.abs(wanted - basis @ np.linalg.lstsq(basis, wanted)[0]).max() > 1e-6:
            raise InputError(
                f"The regressions are not nested: the null has terms for {target} that the larger one lacks. Compare "
                "them by their criteria instead."
            )


def _baseline(solution: Either) -> tuple[Problem[FamilyModel], Formula, Floats]:
    """The problem without covariates, its family, and that family's fitted values for the centred data."""
    problem = solution.problem
    (base,) = problem.model.margins
    fixed, bounds = ({k: v for k, v in x.items() if k in base.space.domains} for x in (problem.fixed, problem.bounds))
    plain = Problem(base.space, fixed=fixed, bounds=bounds, model=base)  # type: ignore[arg-type]
    return plain, base.space, solution.values[:, : len(base.space.domains)]


def regression_test(null: Either, larger: Either) -> LikelihoodRatio:
    """The test, for two fits to the same rows."""

    def nested() -> tuple[float, str]:
        _check_terms(null, larger)
        (small, family, values), (big, other, _) = _baseline(null), _baseline(larger)
        if family is other and all(small.fixed.get(name) == value for name, value in big.fixed.items()):
            return 0.0, larger.status
        return embedding(small, values, big)

    return chi_squared_test(null, larger, nested)
