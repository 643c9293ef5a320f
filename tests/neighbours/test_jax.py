"""The package beside a JAX user's own settings, caches, processes and versions."""

import collections
import os
import subprocess
import sys
import types

import jax
import numpy as np
import pytest
from scipy import stats

import nnowiw_jax as nw
from nnowiw_jax.numerics import devices, kernels

X = [1.0, 2, 3, 5, 8]
SHAPE = stats.weibull_min.fit(X, floc=0)[0]
FIT = f"import nnowiw_jax as nw; print(nw.fit({X}, 'weibull').params['shape'])"


def python(code, **variables):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | variables, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


@pytest.mark.parametrize(
    "setting", [jax.disable_jit, lambda: jax.transfer_guard("disallow"), jax.checking_leaks], ids=range(3)
)
def test_the_callers_settings(setting):
    with setting():  # A new family has nothing compiled yet.
        family = nw.Family.from_cdf("own", lambda x, rate: -jax.numpy.expm1(-rate * x), rate=nw.positive)
        fit = nw.fit(X, family)
        assert [fit.params["rate"], fit.distribution.median()] == pytest.approx([5 / 19, np.log(2) * 19 / 5])


def test_a_seed_offset_changes_no_draw():
    code = "import nnowiw_jax as nw; print(nw.simulate('exponential', {'rate': 1}, [5], 3, ['mle'], 2**40).rows)"
    assert python(code) == python(code, JAX_RANDOM_SEED_OFFSET="7")


def test_the_default_device_is_used():
    code = f"""
import jax, nnowiw_jax as nw
from nnowiw_jax.numerics import store
used, compiled = set(), store.compiled
store.compiled = lambda *args, **more: used.add(args[2].id) or compiled(*args, **more)
with jax.default_device(jax.devices()[1]):
    nw.compare({X}, ["weibull", "exponential"])
print(used)"""
    assert python(code, JAX_NUM_CPU_DEVICES="2") == ["{1}"]


def test_a_device_with_no_float64_gives_way_to_the_cpu(monkeypatch):
    cpu, metal = jax.local_devices(backend="cpu"), [types.SimpleNamespace(platform="METAL")]
    monkeypatch.setattr(jax, "local_devices", lambda backend=None: cpu if backend == "cpu" else metal)
    assert devices._for_default.__wrapped__(None) == cpu


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu.max": "max 100000"}, 64),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_quota_counts(monkeypatch, tmp_path, files, cores):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(devices, "_CGROUP", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert devices.cores.__wrapped__() == cores


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fit_after_a_fork_raises_at_once():
    code = f"""{FIT}
import multiprocessing
with multiprocessing.get_context("fork").Pool(1) as pool:
    try:
        pool.apply_async(nw.fit, ({X}, "weibull")).get(60)
    except RuntimeError as error:
        print(error)"""
    assert "'spawn'" in (message := python(code)[1]) and "fit_many" in message


def test_a_compile_option_is_used_only_where_it_exists(monkeypatch):
    monkeypatch.setitem(kernels._CPU_OPTIONS, "xla_of_another_version", True)
    assert kernels.Kernel(lambda x: 17 * x)(np.float64(2)) == 34


@pytest.mark.slow
def test_jaxs_own_cache_does_not_poison_ours(tmp_path):
    theirs = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    ours = {"NNOWIW_CACHE": str(tmp_path / "ours")}
    for variables in (theirs | {"NNOWIW_CACHE": ""}, theirs | ours, theirs | ours, ours):
        assert float(python(FIT, **variables)[0]) == pytest.approx(SHAPE, rel=1e-4)


def test_a_stored_kernel_that_fails_is_replaced(monkeypatch, tmp_path):
    monkeypatch.setenv("NNOWIW_CACHE", str(tmp_path))
    kernels.Kernel(lambda x: 3 * x, "thrice")(np.float64(1))
    (entry,) = tmp_path.glob("*.kernel")
    os.utime(entry, (1, 1))

    def broken(*_):
        raise jax.errors.JaxRuntimeError("NOT_FOUND: a function of the kernel")

    monkeypatch.setattr(kernels, "_loaded", collections.OrderedDict())
    monkeypatch.setattr(kernels.store, "_load", lambda *_: broken)
    assert kernels.Kernel(lambda x: 3 * x, "thrice")(np.float64(2)) == 6 and entry.stat().st_mtime > 1


@pytest.mark.slow
def test_plain_jax_takes_over_if_traces_cannot_be_read():
    code = f"""
import warnings, jax.extend.core, jax.numpy as jnp
jax.extend.core.Var = jax.extend.core.Literal = None
import nnowiw_jax as nw
with warnings.catch_warnings(record=True, action="always") as caught:
    own = nw.Family.from_cdf("own", lambda x, c, s: 1 - jnp.exp(-((x / s) ** c)), c=nw.positive, s=nw.positive)
    fit = nw.fit({X}, "weibull")
    print(fit.params["shape"], nw.fit({X}, own).params["c"], fit.stderr["shape"], *fit.confint()["shape"], sep="\\n")
print(sum(w.category is nw.AccuracyWarning and "JAX's own" in str(w.message) for w in caught))"""
    fit = nw.fit(X, "weibull")
    expected = [SHAPE, SHAPE, fit.stderr["shape"], *fit.confint()["shape"], 1]
    assert list(map(float, python(code, NNOWIW_CACHE=""))) == pytest.approx(expected, rel=1e-4)
