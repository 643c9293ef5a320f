"""A user's own function of distributions, as a quantity."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from dataclasses import dataclass

import jax
import numpy as np
from jax import Array

from ...numerics.kernels import standard_settings
from ...properties.asking import Function, Mention, scalar, tracing_explained
from ...properties.traced import TracedDistribution
from .measures import MEASURES
from .quantity import Points, Quantity


class _Result:
    """What a `_Recorder` returns. Any use of it, but to return it, raises TypeError."""

    def __init__(self, mention: Mention) -> None:
        self.mention = mention

    def __bool__(self) -> bool:
        raise TypeError

    def __eq__(self, other: object) -> bool:
        raise TypeError

    __hash__ = None  # type: ignore[assignment]


class _Recorder:
    """Stands in for a distribution, and notes what is asked of it."""

    def __init__(self, parameters: tuple[str, ...]) -> None:
        self.params = {name: _Result(Mention(name, None, {})) for name in parameters}

    def __getattr__(self, name: str) -> Callable[..., _Result]:
        return lambda *arguments, **keywords: _Result(Mention(name, arguments, keywords))


def only_mention(function: Function, parameters: tuple[str, ...]) -> Mention | None:
    """What a function such as `lambda d: d.sf(365)` asks for, if that is all that it does.

    Such a function is then treated as its text is, with the same scale and the same kernels.
    """
    with contextlib.suppress(Exception):  # It does more, or has a fault that tracing will report.
        if isinstance(found := function(_Recorder(parameters)), _Result):
            name, arguments, keywords = found.mention
            numbers = all(isinstance(x, int | float | np.number) for x in (*(arguments or ()), *keywords.values()))
            return found.mention if numbers and (arguments is None or name in MEASURES) else None
    return None


@dataclass(eq=False)
class _Latest:
    """The latest function that traced to some program. Kernels are kept for each of these."""

    function: Function | None = None

    def __call__(self, *distributions: TracedDistribution) -> Array:
        assert self.function is not None
        return scalar(self.function(*distributions))


@functools.lru_cache(maxsize=128)
def _latest(program: bytes) -> _Latest:
    return _Latest()


def _traced_text(quantity: Quantity, at: Points) -> str:
    """The quantity's program, with all its constants."""
    k, head = at.chart.seen(at.theta).shape[-1], at.chart.head
    with standard_settings():
        lowered = jax.jit(lambda x: quantity.traced(head, list(x[:k]), list(x[k:]), ()))
        return lowered.lower(np.zeros(k + len(at.frame))).as_text()


def written(function: Function, at: Points, row: int | None) -> Quantity:
    """A function as a quantity of the model at these points. Its errors are predicates, for the caller to place.

    It is known by the program that it traces to now, since the variables that it reads may have changed.
    """
    with tracing_explained():
        text = _traced_text(Quantity(_Latest(function), None, row=row), at)
    (latest := _latest(hashlib.sha256(text.encode()).digest())).function = function
    return Quantity(latest, None, costly=True, plain=True, row=row)
