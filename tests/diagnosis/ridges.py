"""Families with a ridge: each one's cdf or name, the sets of parameters involved, and how many are identified."""

import functools

import nnowiw_jax as nw
from tests.families import published

WRITTEN = {
    "sum": ("1 - exp(-(a + b)*x)", "ab", ["ab"], 1),
    "power": ("1 - exp(-a**b*x)", "ab", ["ab"], 1),
    "product": ("1 - exp(-a*b*x)", "ab", ["ab"], 1),
    "ratio": ("1 - exp(-(x*a/b)**k)", "abk", ["ab"], 2),
    "circle": ("1 - exp(-sqrt(a**2 + b**2)*x)", "ab", ["ab"], 1),
    "harmonic": ("1/(1 + (x/s)**(-a*b/(a + b)))", "abs", ["ab"], 2),
    "logarithm": ("exp(-(s/x)**(a*log(1 + b)))", "abs", ["ab"], 2),
    "three_in_one": ("1 - exp(-(a + b*c)*x**k)", "abck", ["abc"], 2),
    "three_in_two": ("1 - exp(-(a + b)*x**(b*c))", "abc", ["abc"], 2),
    "two_ridges": ("1 - exp(-(a + b)*x**(c*d))", "abcd", ["ab", "cd"], 2),
    "scale_and_rate": ("1 - exp(-a*(x/s)**k)", "ask", ["as"], 2),
    "cancelled": ("1 - exp(-(a*x)**k/(a*s)**k)", "aks", ["a"], 2),
    "wave": ("1 - exp(-a*(2 + sin(b))*x)", "ab", ["ab"], 1),
    "exponentiated_frechet": ("exp(-(s/x)**k)**a", "aks", ["as"], 2),
    "modified_lomax": ("1 - (1 + a*x/s)**-k", "aks", ["as"], 2),
    "bounded": ("x**(a + b**2)", "ab", ["ab"], 1),
}
NAMED = {
    "nkuiw": ([("eta", "k")], 3),
    "prhrpa": ([("a", "b")], 2),
    "exponentiated:inverse_weibull": ([("a", "k")], 2),
    "marshall_olkin:loglogistic": ([("a", "scale")], 2),
    "odd_loglogistic:loglogistic": ([("a", "shape")], 2),
    "exponentiated_generalized:weibull": ([("a", "scale")], 3),
    "log_gamma:exponential": ([("b", "rate")], 2),
    "marshall_olkin:marshall_olkin:gamma": ([("a", "a_2")], 3),
    "competing:exponential+exponential": ([("rate_1", "rate_2")], 1),
    "competing:rayleigh+rayleigh": ([("scale_1", "scale_2")], 1),
    "cure:cure:weibull": ([("cured", "cured_2")], 3),
    "shifted:shifted:weibull": ([("shift", "shift_2")], 3),
}
EXPECTED = {name: (list(map(tuple, sets)), count) for name, (_, _, sets, count) in WRITTEN.items()} | NAMED


@functools.cache
def family(name):
    if name in NAMED:
        return nw.family(name)
    text, names, *_ = WRITTEN[name]
    support = (0, 1) if name == "bounded" else None
    return nw.Family.from_cdf(name, published.function(text, names), support=support, **published.ranges(names))
