"""The support that a user declares, or that a formula shows."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...errors import InputError
from ...numerics.kernels import Kernel, standard_promotion
from ...numerics.types import Floats
from ..domain import Domain
from ..ends import Ends
from ..formula import Carrier
from .written import Scalar, at_trial, check_traces, elementwise, names_of, trial_values

Declared = Sequence[float | None] | Callable[..., Sequence[Any]] | Domain | None
"""A pair (low, high), or a function of the parameters that gives one."""
_ADVICE = "Give support=(low, high), or a function of the parameters such as support=lambda a, m: (m, jnp.inf)."


class Limits(NamedTuple):
    """The two ends, each a function of the parameters as scalars."""

    low: Scalar
    high: Scalar
    inner: Sequence[Scalar] = ()
    """Those of them that are not always 0 or ∞."""

    def ends(self, *values: Array) -> Ends:
        """Their logarithms, elementwise."""
        return Ends.of(*(elementwise(end, values) for end in self[:2]))

    def at(self, values: Sequence[Floats]) -> Floats:
        """(2, ...): the lifetimes, for NumPy's arrays."""
        return _kernel(self).elementwise(*values, block=64)


@functools.lru_cache(maxsize=8)
def _kernel(limits: Limits) -> Kernel:
    return Kernel(lambda *values: jnp.stack([elementwise(end, values) for end in limits[:2]]))


def declared(name: str, support: Declared, domains: Mapping[str, Domain]) -> Limits | None:
    """The user's `support`, checked; None if it is all the positive numbers."""
    if support is None:
        return None
    wanted = names_of(support) if callable(support) else []

    def end(side: int, *values: Array) -> Array:
        with standard_promotion():
            if not callable(support):
                low, high = (support.low, support.high) if isinstance(support, Domain) else support
            elif wanted and set(wanted) <= set(domains):
                low, high = support(**{p: v for p, v in zip(domains, values, strict=True) if p in wanted})
            else:
                low, high = support(*values)
            given = (low, high)[side]
            return jnp.asarray((0.0, math.inf)[side] if given is None else given, values[0].dtype).reshape(())

    limits = Limits(functools.partial(end, 0), functools.partial(end, 1))
    try:
        check_traces(
            lambda *v: [end(*v) for end in limits[:2]], len(domains), f"The support of {name} cannot be computed"
        )
    except InputError as error:
        raise InputError(f"{error} {_ADVICE}") from error.__cause__
    low, high = limits.at(trial_values(domains))[..., 0]
    for i in np.flatnonzero(~((low >= 0) & (low < high))).tolist():
        why = (
            "Lifetimes are positive, so it cannot start below 0" if low[i] < 0 else "The first end must be the smaller"
        )
        raise InputError(
            f"The support of {name} is wrong: {at_trial(domains, i) * callable(support)}it is "
            f"({low[i]:g}, {high[i]:g}). {why}."
            + " Correct it, or narrow a parameter's range with nw.positive or nw.between(lo, hi)."
            * callable(support)
        )
    inner = tuple(end for end, moot in ((limits.low, low == 0), (limits.high, high == np.inf)) if not moot.all())
    return limits._replace(inner=inner) if inner else None


class Guess(NamedTuple):
    """An end that many formulas have."""

    text: str
    of: Callable[..., Any]
    """From the parameters, on NumPy or JAX."""


ZERO, ENDLESS = Guess("0", lambda *_: 0.0), Guess("jnp.inf", lambda *_: math.inf)


def guesses(domains: Mapping[str, Domain]) -> Iterator[Guess]:
    """A few constants; then each positive parameter, and its reciprocal."""
    for text, number in {"1": 1.0, "jnp.pi / 2": math.pi / 2, "jnp.pi": math.pi, "2 * jnp.pi": 2 * math.pi}.items():
        yield Guess(text, functools.partial(lambda number, *_: number, number))
    for power, (i, (name, domain)) in itertools.product((1, -1), enumerate(domains.items())):
        if domain.low >= 0:
            end = functools.partial(lambda i, power, *values: values[i] if power > 0 else 1 / values[i], i, power)
            yield Guess(name if power > 0 else f"1 / {name}", end)


def as_code(low: Guess, high: Guess, domains: Mapping[str, Domain]) -> str:
    """The argument that declares these ends."""
    fixed = not any(end.text.removeprefix("1 / ") in domains for end in (low, high))
    opening = "" if fixed else f"lambda {', '.join(domains)}: "
    return f"support={opening}({low.text}, {high.text})"


def carriers(limits: Limits, domains: Mapping[str, Domain]) -> tuple[Carrier | None, Carrier | None]:
    """For each end, a parameter by which a fit can hold it beside the data. The upper one's leaves the lower alone."""
    values, found = trial_values(domains), list[Carrier | None]([None, None])
    positive = [i for i, domain in enumerate(domains.values()) if domain.positive]
    for side, logarithmic, i in itertools.product((0, 1), (True, False), positive):
        steps = np.array([1.0, 2.0, 4.0] if logarithmic else [1.0, 2.0, 3.0])
        ends = limits.at([v * steps if j == i else v for j, v in enumerate(values)])
        with np.errstate(all="ignore"):
            first, second = np.diff(np.log(ends[side]) if logarithmic else ends[side]).T
            linear = np.all(np.abs(second / first - 1) < 1e-9) and np.all(np.abs(first) > 1e-9)
        free = side == 0 or found[0] is None or not np.ptp(ends[0], axis=-1).any()
        if found[side] is None and linear and free and (logarithmic or (side == 1 and np.all(first > 0))):
            found[side] = Carrier(i - len(domains), logarithmic)
    return found[0], found[1]
