"""Scenarios, censoring, chunks, devices, checkpoints and clusters."""

import errno
import io
import json
import os
import re
import signal
import subprocess
import sys
import time

import jax
import numpy as np
import pandas as pd
import pytest

import nnowiw_jax as nw
from nnowiw_jax.numerics.kernels import Kernel, standard_settings
from nnowiw_jax.optimisation import engine
from nnowiw_jax.simulation import checkpoint, running
from tests.compiling import unoptimised

STUDY = {
    "family": "weibull",
    "truth": {"shape": nw.Interval(1.5, 3), "scale": 2},
    "sizes": [15, 40],
    "replications": 300,
    "methods": ["mle", "wlse"],
}
COMMAND = [
    sys.executable,
    "-m",
    "nnowiw_jax",
    "simulate",
    "--family",
    "weibull",
    "--truth",
    "shape=1.5:3,scale=2",
    "--sizes",
    "15,40",
    "--replications",
    "300",
    "--methods",
    "mle,wlse",
]


def figures(rows):
    return np.array([[row[key] for key in ("mean", "rmse", "median", "bias_se", "coverage")] for row in rows])


def assert_same(rows, **changes):
    np.testing.assert_allclose(figures(rows), figures(nw.simulate(**STUDY | changes).rows), rtol=1e-9)


@pytest.fixture
def chunks_run(monkeypatch):
    found, run_chunk = [], running.run_chunk
    monkeypatch.setattr(running, "run_chunk", lambda plan, chunk: found.append(chunk) or run_chunk(plan, chunk))
    return found


def test_the_exponentials_known_bias_and_error():
    study = nw.simulate("exponential", {"slow": {"rate": 0.5}, "fast": {"rate": 4}}, [10, 30], 20000, ["mle"])
    assert [row["scenario"] for row in study.rows] == ["slow", "slow", "fast", "fast"]
    for row in study.rows:
        rate, n = row["truth"], row["size"]
        assert abs(row["bias"] - rate / (n - 1)) < 3 * row["bias_se"]
        assert abs(row["mse"] - rate**2 * (n + 2) / ((n - 1) * (n - 2))) < 3 * row["mse_se"]
        assert row["coverage"] == pytest.approx(0.945, abs=0.012) and not row["dominated"]


def test_the_censoring_rate():
    fits = nw.simulate("exponential", {"rate": 2}, [200], 2000, ["mle"], censoring=0.3).estimates[None, 200, "mle"]
    # An exponential rate's standard error is rate/√failures.
    assert np.mean((fits.params["rate"] / fits.stderr["rate"]) ** 2) == pytest.approx(140, rel=0.005)
    assert fits.params["rate"].mean() == pytest.approx(2, rel=0.01)
    heavy = nw.simulate("weibull", {"shape": 2, "scale": 1}, [5], 200, ["mle"], censoring=0.8)
    assert heavy.rows[0]["included"] == 200 - heavy.rows[0]["statuses"]["failed"] < 170 and "failed" in heavy.notes[0]
    with pytest.raises(nw.InputError, match="ad does not apply"):
        nw.simulate(methods=["ad"], censoring=0.1)


def test_a_study_file_and_its_exported_estimates(run, tmp_path):
    (tmp_path / "study.toml").write_text(
        'family = "weibull"\nsizes = [15]\nreplications = 9\nmethods = ["mle"]\n'
        '[scenarios.wide]\nshape = [1.5, 3]\nscale = 2\n[scenarios."=narrow"]\nshape = 9\nscale = 1\n'
    )
    code, out, _ = run(
        "simulate", tmp_path / "study.toml", "--replications", 20, "--estimates", tmp_path / "all.csv", "--json"
    )
    result, frame = json.loads(out), pd.read_csv(tmp_path / "all.csv")
    assert code == 0 and len(frame) == 60 and set(frame["scenario"]) == {"wide", "'=narrow"}
    assert frame["estimate_shape"][20:40].mean() == pytest.approx(result["rows"][2]["mean"])
    assert result["settings"]["versions"]["jax"] == jax.__version__ and result["settings"]["scenarios"]["wide"][
        "shape"
    ] == [1.5, 3]
    again = nw.simulate(**nw.read_study(tmp_path / "study.toml")).estimates.to_pandas()
    np.testing.assert_allclose(again["loglik"][:9], frame["loglik"][:9])
    (tmp_path / "study.toml").write_text("replication = 5")
    assert "Did you mean 'replications'" in run("simulate", tmp_path / "study.toml")[2]


@pytest.mark.parametrize("option", [{"chunk_size": 7}, {"memory": 0.003}])
def test_chunks_change_nothing(chunks_run, option):
    rows = nw.simulate(**STUDY, **option).rows
    assert len(chunks_run) > 5
    assert_same(rows)


@pytest.mark.slow
def test_four_devices_change_nothing():
    script = f"""
import sys, jax
from nnowiw_jax.numerics.kernels import Kernel
used, call = set(), Kernel.on_device
Kernel.on_device = lambda self, *args, device=None: used.add(device) or call(self, *args, device=device)
from nnowiw_jax.cli.app import app
app({COMMAND[3:]!r} + ["--json"], standalone_mode=False)
assert len(used - {{None}}) == 4, used
"""
    environment = os.environ | {"XLA_FLAGS": "--xla_force_host_platform_device_count=4", "JAX_PLATFORMS": "cpu"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert_same(json.loads(done.stdout)["rows"])


def test_mixed_precision_ends_in_float64(monkeypatch):
    steps, solve = {"float32": 0, "float64": 0}, engine.solve

    def counted(chart, tables, jobs, *more, **rest):
        found = solve(chart, tables, jobs, *more, **rest)
        steps[found.x.dtype.name] += found.steps.sum()
        return found

    with monkeypatch.context() as patched:
        patched.setattr(engine, "solve", counted)
        rows = nw.simulate(**STUDY, precision="mixed").rows
    assert steps["float32"] > 2 * steps["float64"] > 0
    assert_same(rows)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_study_resumes(tmp_path, chunks_run, stop):
    # A shell's background jobs inherit an ignored SIGINT, so the child takes it back.
    script = "import signal, nnowiw_jax.cli.app as cli; signal.signal(2, signal.default_int_handler); cli.main()"
    command = [sys.executable, "-c", script, *COMMAND[3:], "--checkpoint", tmp_path, "--chunk-size", "1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as child:
        while len(list(tmp_path.glob("*.npz"))) < 5 and child.poll() is None:
            time.sleep(0.005)
        child.send_signal(stop)
        assert b"Traceback" not in child.communicate()[1] and child.returncode != 0
    saved = len(list(tmp_path.glob("*.npz")))
    rows = nw.simulate(**STUDY, checkpoint=tmp_path).rows
    assert 5 <= saved < 600 and sum(chunk.end - chunk.begin for chunk in chunks_run) == 600 - saved
    assert_same(rows)


def test_torn_files_and_a_full_disk_cost_only_their_chunks(tmp_path, chunks_run, monkeypatch):
    def full(descriptor):
        if len(chunks_run) > 4:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(nw.InputError, match=r"No space left.*resumes"):
        patch.setattr(os, "fsync", full)
        nw.simulate(**STUDY, checkpoint=tmp_path, chunk_size=100)
    torn, flipped, *_ = files = sorted(tmp_path.iterdir())
    assert len(files) == 4
    torn.write_bytes(torn.read_bytes()[:999])
    content = flipped.read_bytes()
    flipped.write_bytes(content[:5000] + bytes([content[5000] ^ 1]) + content[5001:])
    chunks_run.clear()
    rows = nw.simulate(**STUDY, checkpoint=tmp_path, chunk_size=100).rows
    assert len(chunks_run) == 4
    assert_same(rows)


def test_another_studys_checkpoint_is_refused(tmp_path, monkeypatch):
    def mine(power):
        return nw.Family.from_cdf("mine", lambda x, a: 1 - (1 + x**power) ** -a, a=nw.positive)

    options = {"truth": {"a": 2}, "sizes": [9], "replications": 5, "methods": ["mle"], "checkpoint": tmp_path}
    nw.simulate(mine(1), **options)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for family, change, reason in [
        (mine(1), {"seed": 1}, "seed was 0 and is now 1"),
        (mine(2), {}, "formula of mine has changed"),
    ]:
        with pytest.raises(nw.InputError, match=reason):
            nw.simulate(family, **options | change)
    monkeypatch.setattr(checkpoint, "FORMAT", 0)
    with pytest.raises(nw.InputError, match="later version"):
        nw.simulate(mine(1), **options)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert all(np.load(io.BytesIO(content), allow_pickle=False)["params"].size for content in before.values())


@pytest.mark.slow
def test_a_dask_cluster_survives_a_killed_worker(tmp_path, monkeypatch, run):
    from distributed import Client, LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(done, total):
            if done > total / 4 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        rows = nw.simulate(**STUDY, client=client, chunk_size=10, progress=kill_one).rows
        assert not victims
        assert_same(rows)
        with monkeypatch.context() as patch:  # The client's own machine has no say in the chunks.
            patch.setattr(engine, "capacity", lambda: engine.Capacity(1, 1e-9))
            nw.simulate(**STUDY, client=client, checkpoint=tmp_path / "work")
        assert len(list((tmp_path / "work").iterdir())) == len(STUDY["sizes"])
        # The workers cannot import this module, so its family has to travel to them.
        (tmp_path / "only_here.py").write_text(
            "import jax.numpy as jnp\ndef cdf(x, shape, scale):\n    return 1 - jnp.exp(-(x / scale) ** shape)\n"
            "class Cdf:\n    def __call__(self, x, shape, scale):\n        return 1 - jnp.exp(-(x / scale) ** shape)\n"
        )
        monkeypatch.syspath_prepend(tmp_path)
        mine = nw.Family.from_cdf("mine", __import__("only_here").cdf, shape=nw.positive, scale=nw.positive)
        assert_same(nw.simulate(**STUDY | {"family": mine, "methods": ["mle"]}, client=client).rows, methods=["mle"])
        mine = nw.Family.from_cdf("object", __import__("only_here").Cdf(), shape=nw.positive, scale=nw.positive)
        assert_same(nw.simulate(**STUDY | {"family": mine, "methods": ["mle"]}, client=client).rows, methods=["mle"])
        with monkeypatch.context() as patch, pytest.raises(FileNotFoundError, match="absent"):
            patch.setattr("nnowiw_jax.simulation.cluster._worker_task", lambda: lambda *_: os.stat(tmp_path / "absent"))
            nw.simulate(**STUDY, client=client)
        assert_same(json.loads(run(*COMMAND[3:], "--scheduler", cluster.scheduler_address, "--json")[1])["rows"])


@pytest.mark.slow
@unoptimised()
def test_every_kernel_lowers_for_cuda_without_a_callback(monkeypatch):
    calls, call = {}, Kernel.first

    def record(self, *args, device=None):
        calls.setdefault((self, str(jax.tree.map(lambda x: x.dtype, args))), args)
        return call(self, *args, device=device)

    monkeypatch.setattr(Kernel, "first", record)
    monkeypatch.setattr("nnowiw_jax.numerics.devices.platform", lambda: "gpu")
    data, truth = nw.dataset("batteries"), {"eta": 2.3, "zeta": 1.1, "k": 1.5, "n": 1.8}
    nw.simulate("nnowiw", truth, [20], 4, ["mle", "lse"], precision="mixed")
    design = {"covariates": {"dose": np.arange(9)}, "censoring": 0.2}
    nw.simulate("weibull", {"shape": 2, "scale": 1, "dose": 0.1}, replications=4, intervals=["profile"], **design)
    nw.simulate("weibull", {"shape": 2, "scale": 1}, [9], 4, ["mle"], intervals=["bootstrap_t"], resamples=9)
    for method in ("mps", "ad"):
        nw.fit(data, "gamma", method)
    for solver in ("lbfgs", "adam"):
        nw.fit(data, "weibull", solver=solver)
    fit = nw.fit(data, "weibull")
    (
        fit.confint(),
        fit.band("hazard", 9),
        fit.band("quantile"),
        fit.influence(),
        fit.test_fit(9),
        fit.distribution.envelope("pdf", 9),
    )
    nw.Distribution("nbeiw", **truth).properties(order=1.5)
    mine = nw.Family.from_cdf("mine", lambda x, a: 1 - (1 + x) ** -a, a=nw.positive)
    nw.fit_joint(
        nw.Joint(nw.copula("amh", theta=0.5), [nw.Distribution(mine, a=9)] * 2).sample(50), [mine, "weibull"], "amh"
    )
    rng = np.random.default_rng(0)
    table = {"time": rng.weibull(2, 20_000), "dose": rng.normal(size=20_000), "lot": np.arange(20_000) % 16}
    nw.regress(table, "dose + C(lot)").confint()
    nw.fit_many(jax.numpy.asarray(table["time"].reshape(-1, 500)), "weibull", event=np.arange(500) % 3 > 0)[0].band()
    nw.fit_many(table["time"][:90].reshape(3, -1), "weibull", bounds={"scale": (0, 9)}).confint(of="mean")
    nw.posterior(data, "weibull", "lognormal(1, 2)").estimate(of="sf(9)")
    assert {"make", "tables", "each", "distances", "sums", "solve"} <= {kernel.function.__name__ for kernel, _ in calls}
    with standard_settings():
        for (kernel, _), args in calls.items():
            shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), args)
            text = jax.export.export(jax.jit(lambda *a, f=kernel.function: jax.tree.leaves(f(*a))), platforms=["cuda"])(
                *shapes
            ).mlir_module()
            assert not re.search(r"custom_call @\w*(callback|lapack)|stablehlo.(send|outfeed)", text)
