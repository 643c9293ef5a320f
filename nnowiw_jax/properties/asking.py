"""The two ways to ask for a quantity: text, and a function of a distribution.

The errors here are predicates that lack a subject. `placed` gives them the quantity's name.
"""

import ast
import contextlib
import inspect
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..errors import InputError, unknown_name
from .traced import TracedDistribution

Function = Callable[..., object]


class Mention(NamedTuple):
    """A method with its arguments, or with `arguments` None a parameter."""

    name: str
    arguments: tuple[object, ...] | None
    keywords: dict[str, object]


def parsed(text: str, parameters: Sequence[str], methods: Collection[str]) -> Mention:
    """What the text names. It is read as Python's syntax, and never evaluated."""
    if (text := text.strip()) in parameters:
        return Mention(text, None, {})
    try:
        node = ast.parse(text, mode="eval").body
        call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
        if not isinstance(call.func, ast.Name):
            raise ValueError
        arguments = tuple(map(ast.literal_eval, call.args))
        keywords = {str(key.arg): ast.literal_eval(key.value) for key in call.keywords}
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise InputError(
            "is neither a parameter's name nor one method with plain numbers, such as 'quantile(0.1)'. For anything "
            "else, give a function in Python."
        ) from None
    if call.func.id not in methods:
        known = [*parameters, *methods]
        advice = (
            f"Choose from: {', '.join(known)}. The B10 life is 'quantile(0.1)'. Anything else is a Python function."
        )
        raise unknown_name("quantity", call.func.id, known, advice)
    return Mention(call.func.id, arguments, keywords)


def takes(function: Function, count: int) -> bool:
    """Whether a function can be called with so many distributions."""
    try:
        inspect.signature(function).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:  # It has no signature to read.
        return True
    return True


def scalar(found: object) -> Array:
    """What a user's function returned, if it is one number."""
    if callable(found):
        raise InputError("returns a method, and not its value. Call it, as in d.mean().")
    if found is None or isinstance(found, str | dict) or (value := jnp.asarray(found)).size != 1:
        raise InputError("must return one number. Give each number a name of its own.")
    if not jnp.issubdtype(value.dtype, jnp.floating):
        raise InputError(f"must return a number that changes smoothly with the parameters, but returns {value.dtype}.")
    return value.reshape(()).astype(float)


@contextlib.contextmanager
def tracing_explained() -> Iterator[None]:
    """Turns what goes wrong in tracing a user's function into advice."""
    try:
        yield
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
        methods = ", ".join(name for name, x in vars(TracedDistribution).items() if callable(x) and name[0] != "_")
        raise InputError(f"uses {error.name}. A quantity's distribution has only params, {methods}.") from None
    except KeyError as error:
        raise InputError(f"asks for {error}, which is not there. Check the names of the parameters.") from error


@contextlib.contextmanager
def placed(name: str, spec: str | Function) -> Iterator[None]:
    """Gives an error that is a predicate its subject."""
    try:
        yield
    except InputError as error:
        if not str(error)[0].islower():
            raise
        shown = f" ({spec!r})" if isinstance(spec, str) and spec.strip() != name else ""
        raise InputError(f"The quantity {name!r}{shown} {error}") from error.__cause__
