"""`simulate`: run a plan's chunks, and summarise them."""

from __future__ import annotations

import itertools
import platform
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np

from .. import __version__
from ..families.family import Family
from ..progress import Progress, reporting
from . import summary
from .estimates import Cell, Estimates, Replications
from .plan import Chunk, Plan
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
    *,
    fixed: Mapping[str, float] | None = None,
    solver: Any = "newton",
    progress: Progress = None,
) -> Study:
    """A Monte Carlo study of the estimators. With no arguments it is the NNOWIW paper's.

    `truth` maps names to numbers or Intervals. Each fit starts from the truth, or with
    `start="data"` runs the full search.
    """
    plan = Plan.checked(family, truth, sizes, replications, methods, seed, start, bounds, fixed, solver, 0.0)
    chunks, store = list(plan.chunks(2e8)), _Store(plan)
    with reporting(progress, "Fits", sum(map(plan.fits_in, chunks))) as advance:
        for chunk in chunks:
            store.add(chunk, run_chunk(plan, chunk))
            advance(plan.fits_in(chunk))
    return store.study()


class _Store:
    """All replications' results, filled in chunk by chunk."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.arrays: dict[tuple[int, int], Arrays] = {}

    def add(self, chunk: Chunk, results: Arrays) -> None:
        whole = self.arrays.setdefault((chunk.scenario, chunk.size), {})
        for key, part in results.items():
            if key not in whole:
                whole[key] = np.empty((*part.shape[:2], self.plan.replications, *part.shape[3:]), part.dtype)
            whole[key][:, :, chunk.begin : chunk.end] = part

    def study(self) -> Study:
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
        versions = {
            "nnowiw-jax": __version__,
            "jax": jax.__version__,
            "numpy": np.__version__,
            "python": platform.python_version(),
        }
        return Study(
            plan.settings | {"versions": versions}, rows, cells, summary.notes(rows, cells), Estimates(estimates)
        )
