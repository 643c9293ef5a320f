"""Large studies: growth with the replications, a million fits, mixed precision, and two Dask workers against one."""

import os
import time

import numpy as np

import nnowiw_jax as nw

from . import batch
from .measure import process, table, target, timed


def growth() -> None:
    runs = {
        count: process("-m", "nnowiw_jax", "simulate", "--replications", str(count)) for count in (1000, 10000, 42000)
    }
    table(
        ["Fits", "Seconds", "Peak GB"],
        [[f"{24 * count:,}", f"{r.seconds:.1f}", f"{r.gigabytes:.2f}"] for count, r in runs.items()],
    )
    target("time, 10× the replications", runs[10000].seconds / runs[1000].seconds, most=11)
    target("peak memory, 10× the replications", runs[10000].gigabytes / runs[1000].gigabytes, most=1.5)
    target("peak memory of a million fits, GB", runs[42000].gigabytes, most=2)


def precision() -> None:
    samples = batch.draw("nnowiw", batch.TRUTH)

    def fits(kind: str) -> list[nw.Fits]:
        return [nw.fit_many(x, start=batch.TRUTH, precision=kind) for x in samples]

    fits("float64"), fits("mixed")
    plain, mixed = (timed(lambda kind=kind: fits(kind), 5) for kind in ("float64", "mixed"))
    pairs = list(zip(plain.result, mixed.result, strict=True))
    gap = np.concatenate([a.loglik - b.loglik for a, b in pairs])
    steps = [np.mean([fit.steps for fit in timing.result]) for timing in (plain, mixed)]
    print(f"- mixed precision takes {mixed.seconds / plain.seconds:.2f}× the time of float64 on this device")
    print(f"- float64 steps for a fit: {steps[0]:.1f} alone, {steps[1]:.1f} after the float32 search")
    print(
        f"- log-likelihood within 1e-6: {np.mean(np.abs(gap) < 1e-6):.2%}; more than 0.01 lower: "
        f"{np.mean(gap > 0.01):.2%}"
    )
    print(f"- same status: {np.mean([a.status == b.status for a, b in pairs]):.2%}")


def pin(core: int) -> None:
    """Hold every thread of this process to one core."""
    for thread in os.listdir("/proc/self/task"):
        os.sched_setaffinity(int(thread), {core})


def rate(workers: int) -> float:
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=workers, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        for core, address in zip(sorted(os.sched_getaffinity(0)), client.nthreads(), strict=False):
            client.run(pin, core, workers=[address])
        nw.simulate(replications=4000, client=client, chunk_size=500, progress=False, sizes=[20, 200])
        began = time.perf_counter()
        nw.simulate(replications=4000, client=client, chunk_size=500, progress=False)
        return 96000 / (time.perf_counter() - began)


def main() -> None:
    growth()
    precision()
    if hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) > 1:
        one, two = rate(1), rate(2)
        print(f"- fits a second, warm: {one:,.0f} on one one-core Dask worker, {two:,.0f} on two")
        target("two workers / one", two / one, least=1.6)
    else:
        print("- Dask is skipped: it needs two cores that workers can be held to.")
