"""Users' numbers as float64 arrays, and errors that say where one is wrong."""

import sys
from collections.abc import Callable

import numpy as np

from ..errors import InputError
from ..numerics.types import Bools, Floats

Place = Callable[[int], str]
"""Words the place of the element with a given flat index."""


def indexed(what: str, shape: tuple[int, ...]) -> Place:
    """Places such as "data[3]"."""
    return lambda i: f"{what}[{', '.join(map(str, np.unravel_index(i, shape)))}]" if shape else what


def refuse_traced(values: object, what: str) -> None:
    """Refuse arrays that JAX traces, which have no values yet. It traces none unless it has been imported."""
    if (jax := sys.modules.get("jax")) and any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(values)):
        raise InputError(
            f"JAX is tracing {what}, under jit, grad or vmap, and this function is not pure. Use nw.estimator for a "
            "fit, nw.objective or family.log_prob for a likelihood, and the methods of nw.family(name) for a "
            "distribution."
        ) from None


def floats(values: object, what: str) -> Floats:
    """A float64 copy of a number, list, or NumPy, JAX, pandas or Polars array. Missing values become NaN."""
    try:
        raw = np.ma.asarray(values) if isinstance(values, np.ma.MaskedArray) else np.asarray(values)
    except TypeError:
        refuse_traced(values, what)
        raise
    except ValueError:
        raise InputError(f"{what} must be a regular array of numbers, but its rows differ in length.") from None
    if raw.dtype.kind in "mM":
        raise InputError(f"{what} holds dates or durations. Convert them to numbers in one unit, such as days.")
    if raw.dtype.kind in "biuf" or raw.dtype.name == "bfloat16":
        return np.array(np.ma.filled(raw.astype(np.float64), np.nan) if np.ma.is_masked(raw) else raw, np.float64)
    items = np.asarray(values, dtype=object)
    place, out = indexed(what, items.shape), np.empty(items.size)
    for i, item in enumerate(items.flat):
        try:
            if isinstance(item, str | bytes | complex):
                raise TypeError
            out[i] = np.nan if item is None or str(item) == "<NA>" else float(item)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{place(i)} is {repr(item)[:60]}, which is not a real number.") from None
    return out.reshape(items.shape)


def refuse(bad: Bools | np.bool_, place: Place, describe: Callable[[int], str]) -> None:
    """Raise for the first true element of `bad`, and say how many others there are."""
    if np.any(bad):
        where = np.flatnonzero(bad)
        first = int(where[0])
        others = f" (The same holds for {len(where) - 1} more.)" if len(where) > 1 else ""
        raise InputError(f"{place(first)} {describe(first)}{others}")


def check_lifetimes(x: Floats, place: Place) -> None:
    """Refuse values that are missing, infinite or not positive."""
    refuse(np.isnan(x), place, lambda _: "is missing (NaN). Remove it, or give it as censored.")
    refuse(np.isinf(x), place, lambda _: "is infinite. Give a unit that is still running as right-censored.")
    refuse(x < 0, place, lambda i: f"is {x.flat[i]:g}, but a lifetime must be positive. Correct or remove it.")
    refuse(
        x == 0,
        place,
        lambda _: (
            "is 0, but a lifetime must be positive. If it ended before the first reading, censor it "
            "on the left (in a file, write <0.05 for 'below 0.05'); otherwise remove it."
        ),
    )


def check_events(x: Floats) -> None:
    """Refuse values of `event` other than 0 and 1."""
    refuse(
        (x != 0) & (x != 1),
        indexed("event", x.shape),
        lambda i: f"is {x.flat[i]:g}, but must be 1 (a failure) or 0 (censored). For R's 1/2 coding, pass status == 2.",
    )


def plain(x: Floats) -> float | Floats:
    """A Python number for a 0-d array, and the array otherwise."""
    return x.item() if np.ndim(x) == 0 else x
