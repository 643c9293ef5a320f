"""Broken formulas are refused with their cause, and the advice works."""

import re

import jax.numpy as jnp
import pytest

import nnowiw_jax as nw
from tests.families.published import function

BROKEN = {
    "exp(-a*x**b)": r"falls.*survival function",
    "a*exp(-a*x)*(a*x)**b/gamma(b + 1)": r"falls.*from_pdf",
    "1 - exp(-a*x)*(1 + 0.9*sin(5*a*x)**2*(a*x > 1)) + 0*b": r"it falls, from",
    "1 - exp(-a*x)*(1 + 3*b*a*x)": r"outside \[0, 1\]",
    "Phi((x - a)/b)": r"whole real line, so its support is not positive",
    "exp(-exp(-(x - a)/b))": r"whole real line",
    "1/(1 + exp(-(x - a)/b))": r"whole real line",
    "1/2 + atan((x - a)/b)/pi": r"whole real line",
    "1 - (a/(1 + a))**(floor(x)**b)": r"it is discrete",
    "1 - exp(-a*b*(floor(x) + 1))": r"it is discrete",
    "1 - exp(-a*x**b)*where(x > 1, 0.5, 1.0)": r"jumps by .* at x = 1\.",
    "(2*x - x**2)**(a*b)": r"with support=\(0, 1\)",
    "1 - (b/x)**a": r"with support=lambda a, b: \(b, jnp.inf\)",
    "(b*x)**a": r"with support=lambda a, b: \(0, 1 / b\)",
    "1 - exp(-a*x^b)": r"uses \^.*Write \*\*",
    "1 - (1 + b*x^2)**-a": r"uses \^",
    "1 - exp(-a*(1 - exp(-b*x)))": r"levels off at 0\.\d+.*'cure:bad'",
    "0.9*(1 - exp(-a*x**b))": r"levels off at 0\.9\..*'cure:bad'",
    "1 - 0.5*exp(-a*x**b)": r"does not start from 0, but from 0\.5",
    "2*(1 - exp(-a*x**b))": r"outside \[0, 1\]",
    "log(-a*x - b)": r"not a number anywhere",
    "1 - exp(-a*x) if x > b else 0": r"jnp.where in place of if",
}


@pytest.mark.parametrize(("text", "cause"), BROKEN.items())
def test_a_broken_cdf_is_refused_with_its_cause(text, cause):
    with pytest.raises(nw.InputError, match=cause) as refusal:
        nw.Family.from_cdf("bad", function(text, "ab"), a=nw.positive, b=nw.positive)
    if advice := re.search(r"with support=(.*)\.$", str(refusal.value)):
        support = eval(advice[1], {"jnp": jnp})
        nw.Family.from_cdf("good", function(text, "ab"), support=support, a=nw.positive, b=nw.positive)


@pytest.mark.parametrize(
    ("support", "cause"),
    [
        ((1, 0), "first end must be the smaller"),
        ((-jnp.inf, jnp.inf), "cannot start below 0"),
        ((0, 0.5), "does not reach 1.*upper end of the support"),
        ((0, 2), r"outside \[0, 1\]"),
        ("unit", r"Give support=\(low, high\)"),
        (lambda b, c: (b, c), r"Give support=\(low, high\)"),
    ],
)
def test_a_wrong_support_is_refused(support, cause):
    with pytest.raises(nw.InputError, match=cause):
        nw.Family.from_cdf("bad", lambda x, a: x**a, support=support, a=nw.positive)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2*a*exp(-a*x)", "its integral is 2, not 1"),
        ("a*x**(a - 1)", r"its integral diverges.*support=\(0, 1\)"),
        ("exp(-x**2/(2*a**2))/(a*sqrt(2*pi))", "its integral is 0.5, not 1.*whole real line"),
        ("a*exp(-a*x)*(3 - 2*a*x)", "it is negative"),
    ],
)
def test_what_is_no_density_is_refused(text, cause):
    with pytest.raises(nw.InputError, match=cause):
        nw.Family.from_pdf("bad", function(text, "a"), a=nw.positive)
