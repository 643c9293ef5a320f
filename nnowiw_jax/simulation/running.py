"""`simulate`: run a plan's chunks, and summarise them."""

from __future__ import annotations

import contextlib
import itertools
import os
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np

from ..data.arrays import floats
from ..errors import InputError, whole_number
from ..families.family import Family
from ..progress import Progress, reporting
from . import cluster, summary
from .checkpoint import Checkpoint
from .estimates import Cell, Estimates, Replications
from .plan import Chunk, Plan, versions
from .replicate import Arrays, run_chunk
from .study import Study


def simulate(
    family: str | Family = "nnowiw",
    truth: Any = None,
    sizes: Sequence[int] = (20, 50, 100, 200),
    replications: int = 1000,
    methods: Sequence[str] = ("mle", "lse", "wlse"),
    seed: int = 0,
    start: str = "truth",
    bounds: Mapping[str, Any] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    client: Any = None,
    *,
    censoring: float = 0.0,
    fixed: Mapping[str, float] | None = None,
    solver: Any = "newton",
    precision: str = "float64",
    memory: float | None = None,
    chunk_size: int | None = None,
    progress: Progress = None,
) -> Study:
    """A Monte Carlo study of the estimators. With no arguments it is the NNOWIW paper's.

    `truth` maps names to numbers or Intervals; a list of such maps, or a dict of them by name, gives
    several scenarios. Each fit starts from the truth, or with `start="data"` runs the full search.
    `censoring` is the expected share of units that are right-censored.

    `checkpoint` is a folder in which each finished chunk is saved, and from which the same call resumes.
    `client` is a Dask client, or a scheduler's address. Chunks are sized to `memory` gigabytes, and hold
    at most `chunk_size` replications. None of these four changes a result.
    """
    plan = Plan.checked(
        family, truth, sizes, replications, methods, seed, start, bounds, fixed, solver, censoring, precision
    )
    budget = floats((0.3 if jax.default_backend() == "cpu" else 4.0) if memory is None else memory, "memory")
    if budget.ndim or not 0 < budget < np.inf:
        raise InputError(f"memory is in gigabytes and must be positive, but is {memory!r}.")
    most = None if chunk_size is None else whole_number("chunk_size", chunk_size, 1)
    store, folder = _Store(plan), None if checkpoint is None else Checkpoint(checkpoint, plan)
    for saved in folder.saved() if folder else ():
        store.add(*saved)
    chunks = list(plan.chunks(float(budget) * 1e9, most, store.done))
    total = sum(plan.fits_in(Chunk(*key, 0, plan.replications)) for key in store.done)
    with contextlib.ExitStack() as stack:
        if isinstance(client, str):
            client = stack.enter_context(cluster.connect(client))
        work = (
            ((chunk, run_chunk(plan, chunk)) for chunk in chunks)
            if client is None
            else cluster.on_cluster(client, plan, chunks)
        )
        stack.callback(work.close)
        advance = stack.enter_context(reporting(progress, "Fits", total))
        advance(total - sum(map(plan.fits_in, chunks)))
        for chunk, results in work:
            if folder:
                folder.save(chunk, results)
            store.add(chunk, results)
            advance(plan.fits_in(chunk))
    return store.study(folder.notes if folder else [])


class _Store:
    """All replications' results, filled in chunk by chunk."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.arrays: dict[tuple[int, int], Arrays] = {}
        self.done = {
            (i, size): np.zeros(plan.replications, bool) for i in range(len(plan.scenarios)) for size in plan.sizes
        }

    def add(self, chunk: Chunk, results: Arrays) -> None:
        self.done[chunk.scenario, chunk.size][chunk.begin : chunk.end] = True
        whole = self.arrays.setdefault((chunk.scenario, chunk.size), {})
        for key, part in results.items():
            if key not in whole:
                whole[key] = np.empty((*part.shape[:2], self.plan.replications, *part.shape[3:]), part.dtype)
            whole[key][:, :, chunk.begin : chunk.end] = part

    def study(self, notes: list[str]) -> Study:
        plan, names = self.plan, self.plan.problems[0].family.parameters
        estimates, rows, cells = {}, [], []
        for index, scenario in enumerate(plan.scenarios):
            for (e, endpoint), size, (m, problem) in itertools.product(
                enumerate(scenario.endpoints), plan.sizes, enumerate(plan.problems)
            ):
                cell = Cell(endpoint, size, problem.method, scenario.name)
                fits = estimates[cell] = Replications(
                    names, {key: x[m, e] for key, x in self.arrays[index, size].items()}
                )
                rows += summary.parameter_rows(cell, fits, scenario.truth[e])
                cells.append(summary.cell_row(cell, fits))
        settings = plan.settings | {"versions": versions()}
        return Study(settings, rows, cells, summary.notes(rows, cells) + notes, Estimates(estimates))
