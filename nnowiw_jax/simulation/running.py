"""`simulate`: run a plan's chunks, and summarise them."""

from __future__ import annotations

import contextlib
import itertools
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..data import plans
from ..data.arrays import floats
from ..errors import InputError, whole_number
from ..families.family import Family
from ..numerics import devices
from ..optimisation.options import Bounds, Transformation
from ..progress import Progress, reporting
from . import cluster, local, ranks, summary
from .checkpoint import Checkpoint
from .estimates import Cell, Estimates, replications_of
from .plan import SIZES, Chunk, Plan, Truth, versions
from .replicate import Arrays, run_chunk
from .study import Study

if TYPE_CHECKING:
    from distributed import Client


def simulate(
    family: str | Family = "nnowiw", truth: Truth = None, sizes: Sequence[int] = SIZES,
    replications: int = 1000, methods: Sequence[str] = ("mle", "lse", "wlse"), seed: int = 0, start: str = "truth",
    bounds: Bounds = None, checkpoint: str | os.PathLike[str] | None = None, client: Client | str | None = None, *,
    censoring: plans.Given = 0.0, fixed: Mapping[str, float] | None = None, solver: str | Transformation = "newton",
    precision: str = "float64", memory: float | None = None, chunk_size: int | None = None, progress: Progress = None,
) -> Study:  # fmt: skip
    """A Monte Carlo study of the estimators. With no arguments it is the NNOWIW paper's.

    Args:
        family: A name or a `Family`.
        truth: Numbers or Intervals by name. A list of such maps, or a dict of them by name, gives several scenarios.
        sizes: The sample sizes.
        replications: How many samples of each size.
        methods: The estimators.
        seed: The same seed gives the same study, whatever the checkpoint, client, memory and chunk size.
        start: "truth" starts each fit there, and "data" runs the full search.
        bounds: A pair (low, high) by name, with None for no limit.
        checkpoint: A folder in which each finished chunk is saved, and from which the same call resumes.
        client: A Dask client, or a scheduler's address.
        censoring: The expected share of units that are right-censored; in a cure model, of those that can fail. Or a
            plan: {"type1": time}, {"type2": share failed}, {"progressive": removals} or {"inspections": times}.
            type1 beside type2 or progressive is a hybrid.
        fixed: Values by name, to hold in every fit.
        solver: "newton", "lbfgs", "adam" or any Optax transformation.
        precision: "float64", or "mixed" to search in float32 and polish in float64.
        memory: The gigabytes to which a chunk is sized.
        chunk_size: The most replications in a chunk.
        progress: True for a bar, False for none, None for one where it can show, or a function of (done, total).
    """
    plan = Plan.checked(
        family, truth, sizes, replications, methods, seed, start, bounds, fixed, solver, censoring, precision
    )
    budget = floats((0.3 if devices.usable()[0].platform == "cpu" else 4.0) if memory is None else memory, "memory")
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
            else cluster.on_cluster(client, plan, chunks, saved=folder is not None)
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
        plan, names = self.plan, self.plan.formula.parameters
        estimates, rows, cells = {}, [], []
        for index, scenario in enumerate(plan.scenarios):
            for (e, endpoint), size, (m, problem) in itertools.product(
                enumerate(scenario.endpoints), plan.sizes, enumerate(plan.options)
            ):
                cell = Cell(endpoint, size, problem.estimator.name, scenario.name)
                fits = {key: x[m, e] for key, x in self.arrays[index, size].items()}
                estimates[cell] = replications_of(names, fits)
                rows += summary.parameter_rows(cell, fits, plan.formula.named(scenario.truth[e]))
                cells.append(summary.cell_row(cell, fits))
        if any(scenario.relabelled for scenario in plan.scenarios):
            notes = [*notes, "Like components are numbered in order of their medians, so the truth was renumbered."]
        notes = [
            *ranks.cautions(rows, plan.sizes, plan.settings["methods"]),
            *local.checked_by_search(plan, self.arrays),
            *notes,
        ]
        ridges = summary.of_ridges(plan) if any(cell["statuses"]["unidentified"] for cell in cells) else []
        settings = plan.settings | {"versions": versions()}
        return Study(settings, rows, cells, [*summary.notes(rows, cells), *ridges, *notes], Estimates(estimates))
