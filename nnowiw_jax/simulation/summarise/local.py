"""Whether the fits that start from the truth are the best ones."""

from collections.abc import Mapping

import numpy as np

from ...errors import advised
from ...models.model import Model
from ...numerics.types import Bools
from ...optimisation import starts
from ...optimisation.problem import posed
from ...optimisation.search import solve, stretches
from .. import draw
from ..analyse import Arrays, fits
from ..plan import Chunk, Plan
from ..plan.plan import Setting

_SHARE = 0.05
"""The work of the check, as a share of the study's fits."""
_FEWEST, _MOST = 8, 400


def checked_by_search(plan: Plan, results: Mapping[Setting, Arrays]) -> list[str]:
    """A note on how often the full search does better, on the first method's first few replications of each size."""
    true = next((own for own in plan.fitted if own.true), None)
    method = next((i for i, name in enumerate(plan.methods) if name not in plan.losses), None)
    if true is None or method is None or plan.start != "truth" or plan.options.solver != "newton":
        return []

    def samples(setting: Setting, count: int) -> tuple[Model, Bools]:
        chunk = Chunk.of(setting, 0, count)
        return fits.modelled(plan, [true], chunk, draw.of_chunk(plan, chunk))[0]

    problem = posed(options := true.options[method], samples(plan.drawn[0], 1)[0])
    each = 0.5 if starts.wide_basins(problem) else 1 if starts.well_placed(problem) else 2
    each = each * starts.start_count(problem) + stretches.count(problem)  # A search's work, in fits from the truth.
    total = sum(plan.fits_in(Chunk.of(key, 0, plan.replications)) for key in results)
    cells = sum(len(plan.scenarios[key.scenario].truth) for key in results)
    count = min(int(min(_SHARE * total / each, _MOST) / cells), plan.replications)
    if not (len(starts.searched(problem)) > 1 or stretches.count(problem)) or count * cells < _FEWEST:
        return []
    better = 0
    for key, arrays in results.items():
        model, spoilt = samples(key, count)
        found = solve(problem := posed(options, model, batched=True), {}, spoilt).best.objective
        better += int(np.sum((arrays["objective"][method, :, :count].ravel() - found) * problem.criterion.scale > 0.01))
    note = (
        f"A fit that starts from the truth is a local estimator. On {count * cells} of the samples the full search was "
        f"run too, and found a better {options.estimator.name} fit in {better}."
    )
    return [advised(note, 'To study that one, give start="data".') if better else note]
