"""An accelerator's layout: as a plan, and run on the CPU."""

import functools
import itertools
from types import SimpleNamespace

import numpy as np
import pytest

import nnowiw_jax as nw
from nnowiw_jax.numerics import kernels
from nnowiw_jax.optimisation import engine, feeds, layout

SIZES = (10, 17, 50, 129, 1000, 5000, 70_000, 10**6)
BATCHES = (1, 3, 100, 257, 2000, 40_000, 10**6)


@pytest.mark.parametrize("starts", [1, 48])
def test_each_call_is_wide_sends_little_and_is_bounded(starts):
    for size, count in itertools.product(SIZES, BATCHES):
        rank = np.arange(max(count, starts) // starts * starts) // starts
        plan = layout.layout_for(size, len(rank), 4, "gpu", samples=int(rank[-1]) + 1)
        calls = layout.spans(rank, plan, tiles := -(-size // plan.rows), 1)
        assert [call.start for call in calls] == [0, *(call.stop for call in calls[:-1])] and calls[-1].stop == len(
            rank
        )
        jobs = np.array([call.stop - call.start for call in calls])
        samples = np.array([rank[call.stop - 1] - rank[call.start] + 1 for call in calls])
        assert jobs.max() <= plan.jobs and samples.max() * tiles <= plan.tiles
        busy = np.minimum(jobs, plan.lanes) * min(size, plan.rows)
        assert busy.min() >= min(size * len(rank) / 8, 2**17), (size, count)
        # A row has a value and a weight, and a job has its start, its box and seven numbers more.
        sent, own = 8 * (2 * plan.tiles * plan.rows + 19 * plan.jobs), 8 * (2 * samples * size + 19 * jobs)
        assert sent <= 4 * own.min() + 400_000, (size, count)
        assert plan.lanes * plan.rows <= 1.5 * layout.WIDTH and plan.tiles * plan.rows <= 2.25 * layout.MOST_VALUES


@pytest.mark.parametrize(("count", "size"), [(1100, 20), pytest.param(7, 70_000, marks=pytest.mark.slow)])
def test_it_gives_the_same_numbers(monkeypatch, count, size):
    x = np.random.default_rng(0).weibull(2, (count, size))
    expected = nw.fit_many(x, "weibull")
    monkeypatch.setattr("nnowiw_jax.numerics.devices.platform", lambda: "gpu")
    found = nw.fit_many(x, "weibull")
    np.testing.assert_allclose(
        [found.loglik, found.params["shape"]], [expected.loglik, expected.params["shape"]], 1e-10
    )


@pytest.mark.slow
def test_the_largest_call_fits_its_budget(monkeypatch):
    class Planned(Exception):
        pass

    def measured(kernel, *args, device):
        with kernels.running():
            key = kernel, device, None, ()
            use = kernel._compile(key, args, fresh=False).memory_analysis()
        raise Planned(use.temp_size_in_bytes + use.argument_size_in_bytes + use.output_size_in_bytes)

    largest = layout.layout_for(50, 10**6, 4, "gpu")
    monkeypatch.setattr(feeds, "layout_for", lambda *_, **__: largest)
    monkeypatch.setattr(
        engine,
        "kernel",
        lambda *a, made=engine.kernel: SimpleNamespace(on_device=functools.partial(measured, made(*a))),
    )
    with pytest.raises(Planned) as stop:
        nw.fit_many(nw.dataset("batteries").left, "nnowiw", "lse")
    assert 2**27 < stop.value.args[0] < 2**30
