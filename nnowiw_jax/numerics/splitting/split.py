"""Arithmetic on numbers that are kept as a head and a small tail, so that a formula near its limit loses no digits.

Far out, a cdf's steps each close in on a limit: 1 - exp(-x) on 1, its sine on 1, x + b on x. Here that
limit is the head, and each function gives the exact change that the tail makes to it. Where heads then
cancel, as in 1 - F, the tails are left. No rule knows any particular formula.

Heads that cancel may leave a rounding error, which would swamp the tails. To tell that from a true small
difference, each head has two shadows: itself at another x, and at other parameters.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

SMALL = 0.1
"""The most that a tail may be, as a share of its head."""


class Heads(NamedTuple):
    """A head and its shadows."""

    own: Array
    at_other_x: Array
    at_other_parameters: Array


@dataclass(frozen=True, eq=False)
class Split:
    """The number head + tail."""

    heads: Heads
    small: Array | None
    """The tail, or None if it is known to be 0."""
    varies: bool
    """Whether it depends on x. If not, it has no tail."""
    salt: int = 0
    """Tells expressions apart, so that made-up shadows agree only for the same one."""
    constant: float | None = None
    exponent: Split | None = None
    """The a of a number exp(a)."""

    @property
    def head(self) -> Array:
        """The large part."""
        return self.heads.own

    @property
    def tail(self) -> Array:
        """The small part."""
        return jnp.zeros_like(self.head) if self.small is None else self.small

    @functools.cached_property
    def value(self) -> Array:
        """The number, rounded."""
        return self.head if self.small is None else self.head + self.small

    @functools.cached_property
    def settled(self) -> Array:
        """Whether the head is the same at every x."""
        return jnp.abs(self.heads.at_other_x - self.head) <= _rounding(self.head) * jnp.abs(self.head)

    def like(self, number: float) -> Split:
        """A constant of the same dtype."""
        return literal(jnp.asarray(number, self.head.dtype), number)

    def __neg__(self) -> Split:
        return Split(
            Heads(*(-h for h in self.heads)), None if self.small is None else -self.small, self.varies, self.salt + 1
        )

    def __add__(self, other: Split) -> Split:
        for one, power in ((self, other), (other, self)):
            if one.constant == -1 and power.exponent is not None:
                return expm1(power.exponent)
        return _sum(self, other)

    def __sub__(self, other: Split) -> Split:
        if other.constant == 1:
            return self + self.like(-1)
        return -(other - self) if self.constant == 1 else _sum(self, -other)

    def __mul__(self, other: Split) -> Split:
        terms = [a * b for a, b in ((self.head, other.small), (other.value, self.small)) if b is not None]
        return _kept(each(lax.mul, self, other), functools.reduce(lax.add, terms) if terms else None, self, other)

    def __truediv__(self, other: Split) -> Split:
        heads = each(lax.div, self, other)
        rise = self.small if other.small is None else self.tail - heads.own * other.small
        return _kept(heads, None if rise is None else rise / other.value, other, self, other)


def _rounding(x: Array) -> float:
    return float(jnp.finfo(x.dtype).eps) ** 0.8


def _salt(parents: Sequence[Split]) -> int:
    return functools.reduce(lambda total, parent: (31 * total + parent.salt + 17) % 1009, parents, 7)


def _unrelated(value: Array, salt: int) -> Heads:
    """Shadows for a value of which nothing is known."""
    held = lax.stop_gradient(value)
    return Heads(value, held * (1.01 + salt * 1e-5), held * (0.99 - salt * 1e-5))


def literal(value: Array, number: float | None = None) -> Split:
    """A constant."""
    return Split(Heads(value, value, value), None, False, constant=number)


def parameter(value: Array, index: int) -> Split:
    """A formula's index-th parameter."""
    held = lax.stop_gradient(value)
    moved = jnp.where(held == 0, 1.0, held) * 1e-3 / math.sqrt(index + 1.5) + held
    return Split(Heads(value, held, moved), None, False, index + 1)


def loose(value: Array, *parents: Split) -> Split:
    """A value that depends on x in some unknown way."""
    return Split(_unrelated(value, _salt(parents)), None, True, _salt(parents))


def each(function: Callable[..., Array], *inputs: Split) -> Heads:
    """A function of the heads, and of their shadows."""
    return Heads(*map(function, *(a.heads for a in inputs)))


def _kept(heads: Heads, tail: Array | None, *parents: Split) -> Split:
    tail = None if tail is None else jnp.where(jnp.isfinite(heads.own), tail, 0.0)
    return Split(heads, tail, any(parent.varies for parent in parents), _salt(parents))


def made(heads: Heads, tail: Array, *parents: Split) -> Split:
    """head + tail, which become one again if the tail is not small."""
    salt = _salt(parents)
    if all(parent.small is None for parent in parents):
        return _kept(heads, None, *parents)
    tail = jnp.where(jnp.isfinite(heads.own), tail, 0.0)
    large = jnp.abs(tail) > SMALL * jnp.abs(heads.own)
    heads = Heads(*(jnp.where(large, a, b) for a, b in zip(_unrelated(heads.own + tail, salt), heads, strict=True)))
    return Split(heads, jnp.where(large, 0.0, tail), True, salt)


def cancelled(heads: Heads, sizes: Heads) -> Heads:
    """0 for heads that are only the rounding of numbers of these sizes, whatever x and the parameters."""
    small = (jnp.abs(h) < _rounding(h) * jnp.abs(size) for h, size in zip(heads, sizes, strict=True))
    zero = functools.reduce(jnp.logical_and, small)
    return Heads(*(jnp.where(zero, 0.0, h) for h in heads))


def select(which: Array, a: Split, b: Split) -> Split:
    """a where `which`, and else b."""
    heads = each(lambda p, q: jnp.where(which, p, q), a, b)
    return Split(
        heads,
        None if a.small is b.small is None else jnp.where(which, a.tail, b.tail),
        a.varies or b.varies,
        _salt([a, b]),
    )


def _sum(a: Split, b: Split) -> Split:
    if not (a.varies or b.varies):
        return made(each(jnp.add, a, b), a.tail, a, b)
    # Two limits add up to a limit. Anything else that is small goes to the tail.
    apart = ~(a.settled & b.settled) if a.varies and b.varies else ~(a if a.varies else b).settled
    drop_a, drop_b = (apart & (jnp.abs(p.head) < SMALL * jnp.abs(q.head)) for p, q in ((a, b), (b, a)))
    heads = cancelled(each(lambda p, q: jnp.where(drop_a, q, jnp.where(drop_b, p, p + q)), a, b), a.heads)
    dropped = jnp.where(drop_a, a.head, jnp.where(drop_b, b.head, 0.0))
    tail = functools.reduce(lax.add, (x.small for x in (a, b) if x.small is not None), dropped)
    return made(heads, tail, a, b) if a.small is not None or b.small is not None else _kept(heads, tail, a, b)


def about_zero(a: Split) -> Split:
    """The same number, but all tail where it is small and still moving."""
    if not a.varies:
        return a
    return select((jnp.abs(a.head) < SMALL) & ~a.settled, replace(a.like(0), small=a.value, varies=True), a)


def within(a: Split, most: Array | float) -> Split:
    """The same number, with no tail larger than `most`."""
    return select(jnp.abs(a.tail) > most, loose(a.value, a), a) if a.small is not None else a


def exp(a: Split, *, near_one: bool = True) -> Split:
    """exp(a). Without `near_one`, a value near 1 is not split."""
    b = within(about_zero(a) if near_one else a, SMALL)
    heads = each(jnp.exp, b)
    return replace(_kept(heads, None if b.small is None else heads.own * jnp.expm1(b.tail), b), exponent=a)


def expm1(a: Split) -> Split:
    """exp(a) - 1."""
    power = exp(a)
    near = made(each(jnp.expm1, a), jnp.exp(a.head) * jnp.expm1(jnp.where(a.value < 1, a.tail, 0.0)), a)
    return select(jnp.abs(a.value) < 0.5, near, _sum(power, a.like(-1))) if a.varies else near


def log(a: Split) -> Split:
    """log(a)."""
    if a.exponent is not None:
        return a.exponent
    if a.small is None and not a.varies:
        return _kept(each(jnp.log, a), None, a)
    return made(cancelled(each(jnp.log, a), a.like(1).heads), jnp.log1p(a.tail / a.head), a)


def whole_power(a: Split, n: int) -> Split:
    """a^n."""
    if n <= 0:
        return a.like(1) / whole_power(a, -n) if n else a.like(1)
    if n == 1:
        return a
    half = whole_power(a, n // 2)
    return half * half * a if n % 2 else half * half


def power(a: Split, b: Split) -> Split:
    """a^b. A base of 0 gives finite derivatives."""
    if b.constant is not None and b.constant.is_integer() and abs(b.constant) < 64:
        return whole_power(a, int(b.constant))
    near_one = b.varies or a.small is not None  # A power of a number that has no tail gains none.
    if not a.varies or a.exponent is not None:
        return exp(b * log(a), near_one=near_one)
    zero = a.value == 0
    endless = literal(jnp.where(b.value > 0, -jnp.inf, jnp.inf).astype(b.head.dtype))
    return exp(select(zero, endless, b * log(select(zero, a.like(1), a))), near_one=near_one)
