"""What there is to say of a batch as a whole."""

import numpy as np

from ...diagnosis.identifiability import unidentifiable
from ...errors import advised
from ...models.family import FamilyModel
from ...numerics.types import Floats
from ...optimisation.solution import Solution
from ...optimisation.status import CONVERGED, FAILED
from .solved import Solved


def _clusters(solution: Solution[FamilyModel]) -> Floats:
    """Where each fit has a spurious component, or NaN. Fits from a start have not been examined yet."""
    problem, best = solution.problem, solution.best
    if solution.local and not problem.estimator.sandwich:
        found = problem.model.spurious(best.theta[:, None], problem.fixed)[:, 0]
        return np.where(best.status == CONVERGED, found, np.nan)
    return np.where(best.status == FAILED, np.nan, best.cluster)


def notes_on(solved: Solved) -> list[str]:
    """A family that no data can identify, and fits at spurious maxima."""
    notes = list(dict.fromkeys(x.note for _, solution in solved.parts for x in unidentifiable(solution)))
    if solved.formula.compound and (count := np.count_nonzero(~np.isnan(solved.gathered(_clusters)))):
        statement = (
            f"In {count:,} of the samples the maximum is spurious: it puts a narrow component on a few values that "
            "lie together by chance."
        )
        notes.append(advised(statement, "Leave out the start." if solved.start else "Try fewer components."))
    return notes
