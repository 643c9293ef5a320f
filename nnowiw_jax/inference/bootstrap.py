"""Bootstrap resamples of a fit's data, refitted in batches."""

import dataclasses
from collections.abc import Callable

import numpy as np

from ..errors import FailedResamples, InputError
from ..models.model import Model
from ..numerics import devices
from ..numerics.types import Floats, Ints
from ..optimisation import starts
from ..optimisation.descent import local_fits
from ..optimisation.matching import unmatched
from ..optimisation.problem import M, Other, posed
from ..optimisation.search import no_estimate
from ..optimisation.solution import Solution
from ..optimisation.spikes import with_spikes
from ..optimisation.status import FAILED
from ..progress import Progress, reporting
from .resampling import from_cases

_VALUES_AT_ONCE = 2**18
_EXTRA_STARTS = 7


def refit(solution: Solution[Model], model: Other, *, local: bool = False) -> Solution[Other]:
    """Each sample's best fit from the estimates, and from a few scattered points if it can have several optima."""
    own = solution.problem
    problem, points = (
        dataclasses.replace(
            posed(solution.problem.by_newton(), model), box_stretch=own.box_stretch, unbounded_scale=own.unbounded_scale
        ),
        np.tile(solution.best.minimum.x, (len(model), 1, 1)),
    )
    if len(starts.searched(problem)) > 1 and not local:
        points = np.concatenate([points, starts.candidates(problem, 3 * _EXTRA_STARTS)[:, ::3]], axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        found = Solution.of(problem, with_spikes(problem, local_fits(problem, points, 200)))
    found.best.status[no_estimate(problem, found.best) | ~np.isnan(found.best.spike)] = FAILED
    found.best.status[unmatched(problem, found.best)] = FAILED
    return found


def resampled(
    solution: Solution[M],
    draw: Callable[[Solution[M], int, Ints], M],
    measure: Callable[[Solution[M]], Floats],
    replications: int,
    seed: int,
    progress: Progress,
) -> tuple[Floats, list[str]]:
    """`measure` of the fits to the resamples that `draw` makes, and a note on those that it left out as failed.

    They go in blocks, which bound the memory and keep two cores busy.
    """
    weights = solution.problem.model.weights
    size = weights.size if draw is from_cases else weights.sum()
    block = int(np.clip(_VALUES_AT_ONCE // size, 1, 250 if len(starts.searched(solution.problem)) > 1 else 500))

    def work(numbers: Ints) -> Floats:
        return measure(refit(solution, draw(solution, seed, numbers), local=solution.local))

    blocks, parts = np.array_split(np.arange(replications), -(-replications // block)), []
    with reporting(progress, "Resamples", replications) as advance:
        for numbers, part in zip(blocks, devices.mapped(work, blocks, min(devices.cores(), 2)), strict=True):
            parts.append(part)
            advance(len(numbers))
    if (failed := replications - sum(map(len, parts))) == replications:
        raise InputError(
            "No resample could be fitted: the sample is too small, or too heavily censored, for the bootstrap."
        )
    note = FailedResamples(f"{failed} of the {replications} resamples could not be fitted, and are left out.")
    return np.concatenate(parts), [note] * bool(failed)
