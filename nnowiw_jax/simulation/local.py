"""Whether the fits that start from the truth are the best ones."""

from collections.abc import Mapping

import numpy as np

from ..errors import advised
from ..optimisation import starts
from ..optimisation.problem import posed
from ..optimisation.search import solve
from .plan import Chunk, Plan
from .replicate import Arrays, samples

_SHARE = 0.05
"""The work of the check, as a share of the study's fits."""
_FEWEST, _MOST = 8, 400


def checked_by_search(plan: Plan, results: Mapping[tuple[int, int], Arrays]) -> list[str]:
    """A note on how often the full search does better, on the first method's first few replications of each size."""
    options, first = plan.options[0], Chunk(0, plan.sizes[0], 0, 1)
    if plan.start != "truth" or options.solver != "newton":
        return []
    problem = posed(options, samples(plan, first)[0])
    each = 0.5 if starts.wide_basins(problem) else 1 if starts.well_placed(problem) else 2
    each *= starts.start_count(problem)  # A search's work, in fits from the truth.
    fits = sum(plan.fits_in(Chunk(*key, 0, plan.replications)) for key in results)
    cells = sum(len(plan.scenarios[scenario].truth) for scenario, _ in results)
    count = min(int(min(_SHARE * fits / each, _MOST) / cells), plan.replications)
    if len(starts.searched(problem)) < 2 or count * cells < _FEWEST:
        return []
    better = 0
    for key, arrays in results.items():
        model, spoilt = samples(plan, Chunk(*key, 0, count))
        found = solve(problem := posed(options, model, batched=True), {}, spoilt).best.objective
        better += int(np.sum((arrays["objective"][0, :, :count].ravel() - found) * problem.criterion.scale > 0.01))
    note = (
        f"A fit that starts from the truth is a local estimator. On {count * cells} of the samples the full search was "
        f"run too, and found a better {options.estimator.name} fit in {better}."
    )
    return [advised(note, 'To study that one, give start="data".') if better else note]
