"""JAX's traces, whose interface a later JAX may change; and the way round them if it has."""

from __future__ import annotations

import contextlib
import functools
import threading
import warnings
from collections.abc import Callable
from typing import TypeVar

import jax
from jax import Array

from ..errors import AccuracyWarning

with contextlib.suppress(ImportError):
    from jax.extend import core
globals().setdefault("core", None)

Outcome = TypeVar("Outcome")
_lock = threading.Lock()

__all__ = ["bind", "core", "interpreted"]


def bind(eqn: core.JaxprEqn, *values: Array) -> list[Array]:
    """The outputs of one equation."""
    out = eqn.primitive.bind(*values, **eqn.primitive.get_bind_params(eqn.params))
    return list(out) if eqn.primitive.multiple_results else [out]


@functools.cache
def _warn() -> None:
    warnings.warn(
        f"JAX {jax.__version__} traces functions in a way that this package cannot read, so it uses JAX's own "
        "derivatives. Fits are slower, and your own cdfs lose digits in the far tails. Upgrade nnowiw-jax.",
        AccuracyWarning,
        stacklevel=2,
    )


def interpreted(own: Callable[[], Outcome], plain: Callable[[], Outcome]) -> Outcome:
    """What this package's interpreter gives; or, if that fails where plain JAX does not, what plain JAX gives."""
    try:
        return own()
    except (AttributeError, LookupError, TypeError, ValueError):
        pass  # If the fault is in the function itself, plain JAX raises it too.
    found = plain()
    with _lock:
        _warn()
    return found
