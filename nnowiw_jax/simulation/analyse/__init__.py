"""A study's second step: what is found in each sample of a chunk."""

import itertools

import numpy as np

from ...numerics import devices
from .. import draw
from ..plan import Chunk, Plan
from . import figures, fits
from .arrays import Arrays, prefix_of

__all__ = ["Arrays", "run_chunk"]


def run_chunk(plan: Plan, chunk: Chunk) -> Arrays:
    """Draw a chunk's samples, and analyse them."""
    drawn = draw.of_chunk(plan, chunk)
    found = figures.of_chunk(plan, chunk, drawn) if plan.analysis else {}
    samples = [fits.modelled(plan, own, drawn) for own in plan.fitted]
    jobs = list(itertools.product(range(len(plan.fitted)), range(len(plan.methods))))

    def measure(job: tuple[int, int]) -> Arrays:
        family, method = job
        with np.errstate(over="ignore", invalid="ignore"):
            return fits.measured(plan, chunk, plan.fitted[family], method, *samples[family])

    # One job's compiling and bookkeeping, which use a single core, overlap another's solve.
    done = dict(zip(jobs, devices.mapped(measure, jobs, min(devices.cores(), 2)), strict=True))
    for family in range(len(plan.fitted)):
        parts = [done[family, method] for method in range(len(plan.methods))]
        for key, first in parts[0].items():
            whole = np.stack([part[key] for part in parts])
            found[prefix_of(plan, family) + key] = whole.reshape(len(parts), drawn.endpoints, -1, *first.shape[1:])
    return found
