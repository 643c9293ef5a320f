"""`simulate`: run a plan's chunks, and summarise them."""

from __future__ import annotations

import contextlib
import itertools
import os
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..data import plans
from ..data.arrays import floats
from ..errors import InputError, whole_number
from ..families.family import Family
from ..inference.posterior.priors.prior import PriorSpec
from ..inference.quantities.asking import Of
from ..numerics import devices
from ..optimisation import engine
from ..optimisation.options import Bounds, Transformation
from ..progress import Progress, reporting
from . import cluster, draw
from .analyse import Arrays, figures, run_chunk
from .analyse.arrays import figures_of
from .checkpoint import Checkpoint
from .plan import METHODS, SIZES, Chunk, Plan, Truth, planned
from .plan import covariates as designs
from .plan.plan import LEVEL, Analysis, Setting
from .study import Study
from .summarise.summary import summarised

if TYPE_CHECKING:
    from distributed import Client


def simulate(
    family: str | Family = "nnowiw", truth: Truth = None, sizes: Sequence[int] = SIZES,
    replications: int = 1000, methods: Sequence[str] = METHODS, seed: int = 0, start: str = "truth",
    bounds: Bounds = None, checkpoint: str | os.PathLike[str] | None = None, client: Client | str | None = None, *,
    censoring: plans.Given | Sequence[plans.Given] = 0.0, fixed: Mapping[str, float] | None = None,
    solver: str | Transformation = "newton", precision: str = "float64", memory: float | None = None,
    chunk_size: int | None = None, progress: Progress = None, fitted: Sequence[str | Family] | None = None,
    quantities: Of | None = None, intervals: Sequence[str] | None = None, level: float = LEVEL, resamples: int = 199,
    analysis: Analysis | None = None, covariates: designs.Given = None, model: str | None = None,
    given: Mapping[str, float] | None = None, prior: PriorSpec | None = None,
) -> Study:  # fmt: skip
    """A Monte Carlo study of estimates, intervals or any analysis. With no arguments it is the NNOWIW paper's.

    Args:
        family: The true family: a name or a `Family`.
        truth: Numbers or Intervals by name. A list of such maps, or a dict of them by name, gives several scenarios.
        sizes: The sample sizes.
        replications: How many samples of each size.
        methods: The estimators; and with a `prior`, "bayes" or one under a loss, such as "bayes:linex(0.5)". A
            regression has only "mle", and beside an `analysis` there may be none.
        seed: The same seed gives the same study, whatever the checkpoint, client, memory and chunk size.
        start: "truth" starts each fit of the true family there, and "data" runs the full search.
        bounds: A pair (low, high) by name, with None for no limit.
        checkpoint: A folder in which each finished chunk is saved, and from which the same call resumes.
        client: A Dask client, or a scheduler's address.
        censoring: The expected share of units that are right-censored; in a cure model, of those that can fail. Or a
            plan: {"type1": time}, {"type2": share failed}, {"progressive": removals} or {"inspections": times}, with
            any of "not_before", "at_least", "first_failure", "adaptive" and "withdrawn". Or a list of those.
        fixed: Values by name, to hold in every family that has such a parameter, as `bounds` are.
        solver: "newton", "lbfgs", "adam" or any Optax transformation.
        precision: "float64", or "mixed" to search in float32 and polish in float64.
        memory: The gigabytes to which a chunk is sized.
        chunk_size: The most replications in a chunk.
        progress: True for a bar, False for none, None for one where it can show, or a function of (done, total).
        fitted: The families to fit; by default the true one.
        quantities: Quantities by name, as `Fit.confint` takes them, to be studied beside the parameters.
        intervals: Any of "wald", "profile", "bootstrap", "bootstrap_t" and "percentile"; and for the Bayes methods,
            "hpd" and "equal".
        level: Their confidence level.
        resamples: How many of each replication the bootstraps take.
        analysis: A function from `Samples` to arrays (replications,) by name, whose means are wanted.
        covariates: A table, for a fixed design; or a function of (rng, size) that gives one. `truth` has a coefficient
            under each column's name.
        model: How they act: "aft", which is the default, "ph" or "po".
        given: The covariates at which quantities and fitted distributions are judged; by default 0.
        prior: For the Bayes methods, as `posterior` takes it. Each family takes those of its own parameters.
    """
    plan = planned(
        family, truth, sizes, replications, methods, seed, start, bounds, fixed, solver, censoring, precision,
        fitted=fitted, quantities=quantities, intervals=intervals, level=level, resamples=resamples, analysis=analysis,
        covariates=covariates, model=model, given=given, prior=prior,
    )  # fmt: skip
    budget = None if memory is None else floats(memory, "memory")
    if budget is not None and (budget.ndim or not 0 < budget < np.inf):
        raise InputError(f"memory is in gigabytes and must be positive, but is {memory!r}.")
    most = None if chunk_size is None else whole_number("chunk_size", chunk_size, 1)
    store, folder = _Store(plan), None if checkpoint is None else Checkpoint(checkpoint, plan)
    for saved in folder.saved() if folder else ():
        store.add(*saved)

    def chunked(capacity: engine.Capacity) -> list[Chunk]:
        capacity = capacity if budget is None else capacity._replace(gigabytes=float(budget))
        return list(plan.chunks(capacity, most, store.done))

    try:
        _run(store, chunked, folder, client, progress)
    except figures.AnalysisError as error:
        kept = (
            f"The finished chunks are kept in {checkpoint}."
            if folder
            else "A checkpoint would keep the finished chunks."
        )
        raise InputError(f"{error} {kept} nw.draw gives the same samples.") from error.__cause__
    return summarised(plan, store.arrays, folder.notes if folder else [])


def _run(
    store: _Store,
    chunked: Callable[[engine.Capacity], list[Chunk]],
    folder: Checkpoint | None,
    client: Client | str | None,
    progress: Progress,
) -> None:
    """Run the chunks here or on a cluster, and keep each as it finishes."""
    plan = store.plan
    total = sum(plan.fits_in(Chunk.of(setting, 0, plan.replications)) for setting in store.done)
    with contextlib.ExitStack() as stack:
        if isinstance(client, str):
            client = stack.enter_context(cluster.connect(client))
        chunks = chunked(engine.capacity() if client is None else cluster.capacity_of(client, saved=folder is not None))
        work = (
            _here(plan, chunks)
            if client is None
            else cluster.on_cluster(client, plan, chunks, saved=folder is not None)
        )
        stack.callback(work.close)
        advance = stack.enter_context(reporting(progress, "Fits" if plan.fitted else "Samples", total))
        advance(total - sum(map(plan.fits_in, chunks)))
        for chunk, results in work:
            store.add(chunk, results)
            if folder:
                folder.save(chunk, results)
            advance(plan.fits_in(chunk))


def _here(plan: Plan, chunks: Sequence[Chunk]) -> Generator[tuple[Chunk, Arrays]]:
    """Each chunk's results, in order. Where chunks stay on the device, the next is sent while one is read."""
    for on_device, run in itertools.groupby(chunks, lambda chunk: draw.stays_on_device(plan, chunk)):
        yield from devices.mapped(lambda chunk: (chunk, run_chunk(plan, chunk)), list(run), 2 if on_device else 1)


class _Store:
    """All replications' results, filled in chunk by chunk."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.arrays: dict[Setting, Arrays] = {}
        self.done = {setting: np.zeros(plan.replications, bool) for setting in plan.drawn}

    def add(self, chunk: Chunk, results: Arrays) -> None:
        for earlier in itertools.islice(self.arrays.values(), 1):
            figures.check_names(figures_of(results), figures_of(earlier), figures.described(self.plan, chunk))
        self.done[chunk.setting][chunk.begin : chunk.end] = True
        whole = self.arrays.setdefault(chunk.setting, {})
        for key, part in results.items():
            if key not in whole:
                whole[key] = np.empty((*part.shape[:2], self.plan.replications, *part.shape[3:]), part.dtype)
            whole[key][:, :, chunk.begin : chunk.end] = part
