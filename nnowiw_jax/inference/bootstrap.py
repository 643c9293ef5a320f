"""Bootstrap resamples of a fit's data, refitted in batches."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ..errors import FailedResamples, InputError
from ..models.model import Model
from ..numerics import devices
from ..numerics.types import Floats, Ints
from ..optimisation import starts
from ..optimisation.descent import local_fits
from ..optimisation.problem import M, Other, posed
from ..optimisation.search import concluded, without_failures
from ..optimisation.solution import Solution
from ..optimisation.spikes import with_spikes
from ..progress import Progress, reporting
from .resampling import from_cases

_VALUES_AT_ONCE, _MOST_AT_ONCE = 2**18, 500
"""The most values in a block of resamples, which bounds the memory; and the most resamples."""
_EXTRA_STARTS, _WIDTHS = 7, 3
"""A refit takes so many scattered starts. They are the narrowest of the widths among which a search's take turns."""
_STEPS = 200
"""From the estimate, a refit that needs more is crawling towards an edge."""


def _has_optima(solution: Solution[Model]) -> bool:
    """Whether a resample may have several optima, as with more than one shape."""
    return len(starts.searched(solution.problem)) > 1


def refit(solution: Solution[Model], model: Other, *, local: bool = False) -> Solution[Other]:
    """Each sample's best fit from one fit's estimates, and from a few scattered points if it may have several."""
    own = solution.problem
    box = {"box_stretch": float(np.max(own.box_stretch)), "unbounded_scale": bool(np.any(own.unbounded_scale))}
    fixed = {name: value.reshape(()) for name, value in own.fixed.items()}
    problem = dataclasses.replace(posed(own.by_newton(), model, batched=True), fixed=fixed, **box)  # type: ignore[arg-type]
    points = np.tile(solution.best.minimum.x, (len(model), 1, 1))
    if _has_optima(solution) and not local:
        points = np.concatenate([points, starts.candidates(problem, _WIDTHS * _EXTRA_STARTS)[:, ::_WIDTHS]], axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        found = Solution.of(problem, with_spikes(problem, local_fits(problem, points, _STEPS)))
        return without_failures(concluded(found, keep_unit=True))


def failure_note(failed: int, replications: int) -> list[str]:
    """What a result says of its failed resamples, if it has any."""
    note = FailedResamples(f"{failed} of the {replications} resamples could not be fitted, and are left out.")
    return [note] if failed else []


def resampled(
    solution: Solution[M], draw: Callable[[Solution[M], int, Ints], M], measure: Callable[[Solution[M]], Floats],
    replications: int, seed: int, progress: Progress, first: int = 0,
) -> tuple[Floats, list[str]]:  # fmt: skip
    """`measure` of the fits to the resamples that `draw` makes of one sample, and a note on those left out as failed.

    They are numbered from `first`, and go in blocks, which bound the memory and keep two cores busy.
    """
    weights = solution.problem.model.weights
    size = weights.size if draw is from_cases else weights.sum()
    block = int(np.clip(_VALUES_AT_ONCE // size, 1, _MOST_AT_ONCE // 2 if _has_optima(solution) else _MOST_AT_ONCE))

    def work(numbers: Ints) -> Floats:
        return measure(refit(solution, draw(solution, seed, numbers), local=solution.local))

    blocks, parts = np.array_split(first + np.arange(replications), math.ceil(replications / block)), []
    with reporting(progress, "Resamples", replications) as advance:
        for numbers, part in zip(blocks, devices.mapped(work, blocks, min(devices.cores(), 2)), strict=True):
            parts.append(part)
            advance(len(numbers))
    if (failed := replications - sum(map(len, parts))) == replications:
        raise InputError(
            "No resample could be fitted: the sample is too small, or too heavily censored, for the bootstrap."
        )
    return np.concatenate(parts), failure_note(failed, replications)
