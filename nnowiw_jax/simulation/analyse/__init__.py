"""A study's second step: what is found in each sample of a chunk."""

import itertools

import numpy as np

from ...numerics import devices
from .. import draw
from ..plan import Chunk, Plan
from . import figures, fits, posteriors
from .arrays import Arrays, prefix_of

__all__ = ["Arrays", "run_chunk"]


def run_chunk(plan: Plan, chunk: Chunk) -> Arrays:
    """Draw a chunk's samples, and analyse them."""
    drawn = None if draw.stays_on_device(plan, chunk) else draw.of_chunk(plan, chunk)
    found = figures.of_chunk(plan, chunk, drawn) if drawn and plan.analysis else {}
    methods = [i for i, method in enumerate(plan.methods) if method not in plan.losses]
    samples = fits.modelled(plan, plan.fitted, chunk, drawn) if methods else []
    endpoints = len(plan.scenarios[chunk.scenario].truth)
    jobs = list(itertools.product(range(len(plan.fitted)), methods))

    def measure(job: tuple[int, int]) -> Arrays:
        family, method = job
        with np.errstate(over="ignore", invalid="ignore"):
            return fits.measured(plan, chunk, plan.fitted[family], method, *samples[family])

    # One job's compiling and bookkeeping, which use a single core, overlap another's solve.
    done = dict(zip(jobs, devices.mapped(measure, jobs, min(devices.cores(), 2)), strict=True))
    for family, own in enumerate(plan.fitted):
        with np.errstate(over="ignore", invalid="ignore"):
            bayes = posteriors.measured(plan, chunk, own, drawn) if drawn and plan.losses else {}
        parts = [bayes.get(name) or done[family, method] for method, name in enumerate(plan.methods)]
        # A method has zeros, which nothing reads, for an array that only another kind has.
        for key, like in {key: x for part in parts for key, x in part.items()}.items():
            whole = np.stack([part.get(key, np.zeros_like(like)) for part in parts])
            found[prefix_of(plan, family) + key] = whole.reshape(len(parts), endpoints, -1, *like.shape[1:])
    return found
