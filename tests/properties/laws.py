"""Random members of bounded, shifted, compound and users' families, each beside its cdf and density in mpmath."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import mpmath as mp

import nnowiw_jax as nw
from tests.families import published


class Law(NamedTuple):
    family: nw.Family
    values: list
    tails: Callable
    """x → (F, S, f), within the support."""
    low: float = 0.0
    high: float = math.inf
    index: float = math.inf
    """Moments of this order and above are infinite."""
    kinks: tuple = ()

    def at(self, x):
        if x <= self.low:
            return mp.mpf(0), mp.mpf(1), mp.mpf(0)
        return self.tails(x) if x < self.high else (mp.mpf(1), mp.mpf(0), mp.mpf(0))

    @property
    def distribution(self):
        return nw.Distribution(self.family, **dict(zip(self.family.parameters, self.values, strict=True)))


@functools.cache
def own(name):
    if name == "manual":
        return nw.Family.from_cdf("tl", lambda x, a: (2 * x - x**2) ** a, support=(0, 1), a=nw.positive)
    if name == "density":
        return nw.Family.from_pdf("rising", lambda x, a: a * x ** (a - 1), support=(0, 1), a=nw.positive)
    if name == "shift":
        cdf = lambda x, k, s, m: 1 - jnp.exp(-(((x - m) / s) ** k))
        return nw.Family.from_cdf("threshold", cdf, **dict.fromkeys("ksm", nw.positive))
    return published.made(name)[0]


def from_cumhazard(H, h):
    S = mp.exp(-H) if H < 1e6 else mp.mpf(0)
    return -mp.expm1(-H) if H < 1e6 else mp.mpf(1), S, h * S


def weibull(rng, unit):
    k, s = rng.uniform(0.8, 6), unit * rng.uniform(0.3, 10)
    return Law(nw.family("weibull"), [k, s], lambda x: from_cumhazard((x / s) ** k, k / x * (x / s) ** k))


def lomax(rng, unit):
    a, s = rng.choice([0.7, 1.9, 3.9, 5.5, 9]), unit * rng.uniform(0.3, 10)
    return Law(nw.family("lomax"), [a, s], lambda x: from_cumhazard(a * mp.log1p(x / s), a / (s + x)), index=a)


def topp_leone(rng, unit):
    a = rng.choice([1, 3, rng.uniform(0.8, 6)])

    def tails(x):
        F = (x * (2 - x)) ** a
        return F, 1 - F, 2 * a * (1 - x) * F / (x * (2 - x))

    return Law(own("manual"), [a], tails, high=1)


def kumaraswamy(rng, unit):
    a, b = rng.uniform(0.8, 5, 2)

    def tails(x):
        return from_cumhazard(-b * mp.log1p(-(x**a)), a * b * x ** (a - 1) / -mp.expm1(a * mp.log(x)))

    return Law(own("kumaraswamy"), [a, b], tails, high=1)


def power_function(rng, unit):
    a, m = rng.uniform(0.8, 5), unit * rng.uniform(0.3, 10)
    return Law(own("power_function"), [a, m], lambda x: ((x / m) ** a, 1 - (x / m) ** a, a / x * (x / m) ** a), high=m)


def by_density(rng, unit):
    a = rng.uniform(0.8, 5)
    return Law(own("density"), [a], lambda x: (x**a, 1 - x**a, a * x ** (a - 1)), high=1)


def pareto(rng, unit):
    a, m = rng.choice([0.7, 1.9, 3.9, 5.5, 9]), unit * rng.uniform(0.3, 10)
    return Law(own("pareto"), [a, m], lambda x: from_cumhazard(a * mp.log(x / m), a / x), low=m, index=a)


def shifted(make):
    def law(rng, unit):
        base, shift = make(rng, unit), unit * rng.uniform(0.1, 30)
        family = nw.family(f"shifted:{base.family.name}")
        return Law(family, [shift, *base.values], lambda x: base.at(x - shift), shift, index=base.index)

    return law


def own_threshold(rng, unit):
    law = shifted(weibull)(rng, unit)
    return law._replace(family=own("shift"), values=[*law.values[1:], law.values[0]])


def both(a, b, family, values, tails, high, index):
    kinks = tuple(x for x in (a.low, b.low, a.high, b.high) if 0 < x < math.inf)
    return Law(family, [*values, *a.values, *b.values], tails, min(a.low, b.low), high, index, kinks)


def mixture(first, second):
    def law(rng, unit):
        a, b, w = first(rng, unit), second(rng, unit), rng.uniform(0.1, 0.9)

        def tails(x):
            return tuple(w * p + (1 - mp.mpf(w)) * q for p, q in zip(a.at(x), b.at(x), strict=True))

        return both(a, b, nw.mixture(a.family, b.family), [w], tails, max(a.high, b.high), min(a.index, b.index))

    return law


def competing(first, second):
    def law(rng, unit):
        a, b = first(rng, unit), second(rng, unit)

        def tails(x):
            (F, S, f), (G, T, g) = a.at(x), b.at(x)
            return F + G * S, S * T, f * T + g * S

        return both(a, b, nw.competing(a.family, b.family), [], tails, min(a.high, b.high), a.index + b.index)

    return law


def order_statistic(make):
    def law(rng, unit):
        base, size = make(rng, unit), int(rng.integers(2, 8))
        r = int(rng.integers(1, size + 1))

        def tails(x):
            F, S, f = base.at(x)
            terms = [math.comb(size, i) * F**i * S ** (size - i) for i in range(size + 1)]
            return sum(terms[r:]), sum(terms[:r]), r * math.comb(size, r) * F ** (r - 1) * S ** (size - r) * f

        d = base.distribution.order_statistic(r, size)
        index = base.index * (size - r + 1)
        return base._replace(family=d.family, values=list(d.params.values()), tails=tails, index=index)

    return law


KINDS = {
    "topp_leone": topp_leone,
    "order of shifted": order_statistic(shifted(weibull)),
    "competing shifted": competing(shifted(weibull), shifted(weibull)),
    "kumaraswamy": kumaraswamy,
    "power function": power_function,
    "by density": by_density,
    "pareto": pareto,
    "own threshold": own_threshold,
    "shifted weibull": shifted(weibull),
    "shifted lomax": shifted(lomax),
    "mixture of shifted": mixture(shifted(weibull), shifted(lomax)),
    "mixture with bounded": mixture(power_function, weibull),
    "competing with bounded": competing(power_function, lomax),
    "competing heavy": competing(lomax, shifted(lomax)),
    "order of bounded": order_statistic(topp_leone),
    "order of pareto": order_statistic(pareto),
    "order of mixture": order_statistic(mixture(weibull, lomax)),
}
