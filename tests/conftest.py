import os

import jax
import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
if hasattr(providers, "_get_local_constants"):  # Else the examples change with the source, and with what is imported.
    providers._get_local_constants = lambda: providers._local_constants
jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_numpy_dtype_promotion", "strict")


def pytest_configure(config):
    # Workers share compiled kernels, and the user's own cache is left alone.
    os.environ.setdefault("NNOWIW_CACHE", str(config.rootpath / ".pytest_cache" / "kernels"))


@pytest.fixture
def x64():
    """For the pure layer. Other tests leave JAX in float32, which the NumPy-facing layer must not mind."""
    with jax.enable_x64():
        yield


@pytest.fixture
def run(monkeypatch, capsys):
    """Runs the command in this process, and gives (exit code, standard output, standard error)."""
    from nnowiw_jax.cli.app import main

    def command(*args):
        monkeypatch.setattr("sys.argv", ["nnowiw", *map(str, args)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return command
