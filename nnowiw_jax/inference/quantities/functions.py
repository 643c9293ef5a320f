"""A user's own function of distributions, as a quantity."""

import contextlib
import functools
import hashlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...errors import InputError
from ...numerics.kernels import standard_settings
from ...properties.traced import TracedDistribution
from .measures import MEASURES
from .quantity import Points, Quantity

Function = Callable[..., object]


class Mention(NamedTuple):
    """A method with its arguments, or with `arguments` None a parameter."""

    name: str
    arguments: tuple[object, ...] | None
    keywords: dict[str, object]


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


def takes(function: Function, count: int) -> bool:
    """Whether a function can be called with so many distributions."""
    try:
        inspect.signature(function).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:  # It has no signature to read.
        return True
    return True


@dataclass(eq=False)
class _Latest:
    """The latest function that traced to some program. Kernels are kept for each of these."""

    function: Function | None = None

    def __call__(self, *distributions: TracedDistribution) -> Array:
        assert self.function is not None
        return _scalar(self.function(*distributions))


@functools.lru_cache(maxsize=128)
def _latest(program: bytes) -> _Latest:
    return _Latest()


def _scalar(found: object) -> Array:
    if callable(found):
        raise InputError("returns a method, and not its value. Call it, as in d.mean().")
    if found is None or isinstance(found, str | dict) or (value := jnp.asarray(found)).size != 1:
        raise InputError("must return one number. Give each number a name of its own.")
    if not jnp.issubdtype(value.dtype, jnp.floating):
        raise InputError(f"must return a number that changes smoothly with the parameters, but returns {value.dtype}.")
    return value.reshape(()).astype(float)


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
    try:
        text = _traced_text(Quantity(_Latest(function), None, row=row), at)
    except InputError as error:
        raise (error if str(error)[0].islower() else InputError(f"fails: {error}")) from None
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise InputError(
            "cannot be differentiated. Write it with jax.numpy in place of NumPy or math, and with jnp.where in "
            "place of an if on a value."
        ) from error
    except AttributeError as error:
        if not isinstance(error.obj, TracedDistribution):
            raise
        raise InputError(
            f"uses {error.name}. A quantity's distribution has only params, {', '.join(MEASURES)}."
        ) from None
    except KeyError as error:
        raise InputError(f"asks for {error}, which is not there. Check the names of the parameters.") from error
    (latest := _latest(hashlib.sha256(text.encode()).digest())).function = function
    return Quantity(latest, None, costly=True, plain=True, row=row)
