import collections
import json
import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import nbclient
import nbformat
import numpy as np
import pytest

import nnowiw_jax as nw
from nnowiw_jax import files
from nnowiw_jax.numerics import kernels, store
from nnowiw_jax.numerics.kernels import Kernel

X = np.array([1.0, 2.0, 3.0])


@pytest.fixture
def compilations(monkeypatch):
    """Grows by one for each of XLA's compilations. The cache on disk is off."""
    monkeypatch.setenv("NNOWIW_CACHE", "")
    seen = []

    def listener(event, *_, **__):
        if event.endswith("backend_compile_duration"):
            seen.append(event)

    jax.monitoring.register_event_duration_secs_listener(listener)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listener)


@pytest.fixture
def cache(compilations, monkeypatch, tmp_path):
    monkeypatch.setenv("NNOWIW_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def forget(identity):
    for key in [key for key in kernels._loaded if key[0] == identity]:
        del kernels._loaded[key]


def times(factor, *identity):
    """As in a new process."""
    forget(identity)
    return Kernel(lambda x: factor * jnp.sqrt(x * x), *identity)(X).tolist()


def test_compilations_are_few_and_a_new_size_needs_none(compilations):
    family = nw.family("marshall_olkin:rayleigh")  # No other test uses it, so it starts uncompiled.
    d = nw.Distribution(family, a=2, scale=3)

    def work(size, count):
        nw.fit(d.sample(size), family).to_dict()
        nw.fit_many(d.sample((count, size)), family, start=d.params)

    work(200, 5)
    assert 0 < len(compilations) <= 9
    compilations.clear()
    for size, count in [(57, 300), (333, 3), (1400, 40)]:
        work(size, count)
    assert not compilations


def test_a_kernel_on_disk_is_neither_traced_nor_compiled(cache, compilations):
    assert times(2, "double") == [2, 4, 6]
    forget(("double",))
    assert Kernel(lambda x: 1 / 0, "double")(X).tolist() == [2, 4, 6]
    assert len(compilations) == 1


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:-1] + bytes([b[-1] ^ 1])])
@pytest.mark.parametrize("kind", ["*.kernel", "*.name"])
def test_a_damaged_entry_changes_nothing(cache, kind, damage):
    times(2, "double")
    (path,) = cache.glob(kind)
    path.write_bytes(damage(path.read_bytes()))
    assert times(2, "double") == [2, 4, 6]


def test_swapped_entries_change_nothing(cache):
    times(2, "double"), times(3, "triple")
    first, second = cache.glob("*.kernel")
    contents = first.read_bytes(), second.read_bytes()
    second.write_bytes(contents[0]), first.write_bytes(contents[1])
    assert (times(2, "double"), times(3, "triple")) == ([2, 4, 6], [3, 6, 9])


def test_a_new_version_does_not_use_the_old_ones_kernels(cache, monkeypatch):
    times(2, "scale")
    monkeypatch.setattr(store, "source_digest", lambda: "the next version")
    assert times(3, "scale") == [3, 6, 9]


def test_a_folder_that_cannot_be_used_changes_nothing(cache, monkeypatch):
    cache.write_text("a file, where the folder should be")
    assert times(2, "double") == [2, 4, 6]
    cache.unlink()

    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(store, "write_atomically", full)
    assert times(2, "double") == [2, 4, 6]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="The folder's place is Linux's.")
def test_the_command_caches_in_the_users_folder_and_sees_an_edited_plugin(tmp_path):
    environment = {k: v for k, v in os.environ.items() if k != files.CACHE_VARIABLE} | {"XDG_CACHE_HOME": str(tmp_path)}
    plugin, x = tmp_path / "mine.py", nw.dataset("windshield_service").values
    for power in (1, 2):
        plugin.write_text(
            "import jax.numpy as jnp, nnowiw_jax as nw\n"
            f"nw.register(nw.Family.from_cdf('mine', lambda x, a: 1 - jnp.exp(-a * x**{power}), a=nw.positive))"
        )
        command = ["fit", "windshield_service", "--family", "mine", "--plugin", plugin, "--json"]
        out = subprocess.check_output([sys.executable, "-m", "nnowiw_jax", *command], env=environment)
        assert json.loads(out)["params"]["a"] == pytest.approx(1 / np.mean(x**power))
    assert list(tmp_path.rglob("*.kernel"))


def test_a_kernel_that_calls_lapack_runs_again_in_a_new_process(cache):
    command = [sys.executable, "-m", "nnowiw_jax", "influence", "windshield_service", "--family", "weibull", "--json"]
    assert subprocess.check_output(command) == subprocess.check_output(command)


def test_limits_and_bands_share_the_fits_kernels(compilations):
    fit = nw.fit(nw.dataset("windshield_service"), "odd_loglogistic:rayleigh")  # No other test uses it either.
    before = set(kernels._loaded)
    fit.confint(), fit.band("quantile")
    new = {key[0][0] for key in set(kernels._loaded) - before}
    assert "constraint" in new and not new & {"newton", "place", "add", "step"}


def test_the_library_caches_by_default_and_needs_no_home(compilations, monkeypatch, tmp_path):
    monkeypatch.delenv("NNOWIW_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert times(2) == times(2) == [2, 4, 6] and len(compilations) == 1  # A user's kernel, with no identity.
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert times(2) == [2, 4, 6] and len(compilations) == 2


def test_only_the_kernels_last_used_stay_in_memory(compilations, monkeypatch):
    monkeypatch.setattr(kernels, "_loaded", collections.OrderedDict())
    monkeypatch.setattr(kernels, "_MOST_LOADED", 2)
    made = [Kernel(lambda x, i=i: i * x) for i in range(3)]
    assert [made[i](X)[0] for i in (0, 1, 0, 2, 0, 1)] == [0, 1, 0, 2, 0, 1]
    assert (len(compilations), len(kernels._loaded)) == (4, 2)


@pytest.mark.slow
def test_a_long_compile_shows_in_a_notebook_and_then_goes():
    code = "import time\nfrom nnowiw_jax.numerics.kernels import Kernel\nKernel(lambda x: time.sleep(3) or x)(1.0);"
    notebook, seen = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)]), []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *more):
            seen.append(message["content"].get("data", {}).get("text/plain", ""))
            return super().process_message(message, *more)

    Client(notebook).execute()
    assert any(text.startswith("Compiling") for text in seen)
    assert not any(output.get("data") or output.get("text") for output in notebook.cells[0].outputs)


def test_kernels_that_differ_only_in_which_argument_they_use_are_not_confused(cache):
    assert [Kernel(f)(X, 5 * X)[0] for f in (lambda a, b: 2 * a, lambda a, b: 2 * b)] == [2, 10]
