"""Bootstrap resamples of the data of one fit or of many, refitted in batches."""

import dataclasses
import itertools
import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..errors import InputError, SolverNote
from ..models.family import FamilyModel
from ..models.model import Model
from ..numerics import devices
from ..numerics.types import Floats, Ints
from ..optimisation import starts
from ..optimisation.descent import local_fits
from ..optimisation.problem import Other, posed, sliced
from ..optimisation.search import concluded, with_stretches, without_failures
from ..optimisation.solution import Solution
from ..optimisation.spikes import with_spikes
from ..progress import Progress, reporting
from .resampling import from_model
from .streams import Streams

Outcome = TypeVar("Outcome")
NONE_FITTED = "No resample could be fitted: the sample is too small, or too heavily censored, for the bootstrap."
_VALUES_AT_ONCE, _LEAST_ROWS = 2**19, 20
"""The most values in a block of resamples, which bounds the memory; and the rows that a fit's results weigh as."""
_MOST_OF_ONE = 500
"""The most resamples in a block of a single fit, so that its usual number keeps two cores busy."""
_EXTRA_STARTS, _WIDTHS = 7, 3
"""A refit takes so many scattered starts. They are the narrowest of the widths among which a search's take turns."""
_STEPS = 200
"""From the estimate, a refit that needs more is crawling towards an edge."""


def _has_optima(solution: Solution[Model]) -> bool:
    """Whether a resample may have several optima, as with more than one shape."""
    return len(starts.searched(solution.problem)) > 1


def _units(model: Model) -> float:
    """The most rows in a sample that is drawn from the model; 0 if its resamples are only new counts."""
    return np.atleast_2d(model.weights).sum(-1).max() if isinstance(model, FamilyModel) and model.simulable else 0


def refit(solution: Solution[Model], model: Other, *, local: bool = False) -> Solution[Other]:
    """The best fits to each sample's resamples, which follow each other in the model.

    They start from its estimates, and from a few scattered points if there may be several optima.
    """
    own, owner = solution.problem, np.repeat(np.arange(len(solution)), len(model) // len(solution))
    box = sliced({"box_stretch": own.box_stretch, "unbounded_scale": own.unbounded_scale}, owner)
    problem = dataclasses.replace(posed(own.by_newton(), model, batched=True), fixed=sliced(own.fixed, owner), **box)
    points = solution.best.minimum.x[owner, None]
    if _has_optima(solution) and not local:
        points = np.concatenate([points, starts.candidates(problem, _WIDTHS * _EXTRA_STARTS)[:, ::_WIDTHS]], axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        ends = local_fits(problem, points, _STEPS)
        found = Solution.of(problem, with_spikes(problem, ends if local else with_stretches(problem, ends)))
        return without_failures(concluded(found, keep_unit=True))


def failure_note(failed: int, replications: int) -> list[str]:
    """What a result says of its failed resamples, if it has any."""
    note = SolverNote(f"{failed} of the {replications} resamples could not be fitted, and are left out.")
    return [note] if failed else []


def in_blocks(
    work: Callable[[Ints, Ints], Outcome], solution: Solution[Model], rows: Ints, replications: int, progress: Progress
) -> list[Outcome]:
    """work(some of the rows, the numbers of some resamples), in blocks that bound the memory and busy two cores."""
    models = [part.problem.model for part in solution.parts]
    size = sum(max(x.weights.shape[-1], _units(x)) for x in models)
    room = max(1, int(_VALUES_AT_ONCE // max(size, _LEAST_ROWS)))
    if _has_optima(solution):
        room = min(room, _MOST_OF_ONE // 2 if len(rows) == 1 else max(room // _EXTRA_STARTS, 1))
    elif len(rows) == 1:
        room = min(room, _MOST_OF_ONE)
    numbers = np.array_split(np.arange(replications), math.ceil(replications / room))
    blocks = list(itertools.product(np.array_split(rows, math.ceil(len(rows) / max(room // replications, 1))), numbers))
    found, outcomes = [], devices.mapped(lambda block: work(*block), blocks, min(devices.cores(), 2))
    with reporting(progress, "Resamples", len(rows) * replications) as advance:
        for (some, own), outcome in zip(blocks, outcomes, strict=True):
            found.append(outcome)
            advance(len(some) * len(own))
    return found


def simulated(
    solution: Solution[FamilyModel], measure: Callable[[Solution[FamilyModel]], Floats], replications: int, seed: int,
    progress: Progress,
) -> tuple[Floats, list[str]]:  # fmt: skip
    """`measure` of the fits to samples from one fitted distribution, and a note on those that it left out as failed."""

    def work(_: Ints, numbers: Ints) -> Floats:
        return measure(refit(solution, from_model(solution, Streams(seed, numbers)), local=solution.local))

    found = np.concatenate(in_blocks(work, solution, np.zeros(1, int), replications, progress))
    if not len(found):
        raise InputError(NONE_FITTED)
    return found, failure_note(replications - len(found), replications)
