"""Published cdfs and generators, as their papers print them. The same text runs in JAX and in mpmath.

Each is (formula, values of its parameters). A parameter is positive, unless RANGES says otherwise.
"""

import math

import jax.numpy as jnp
import mpmath as mp
from jax.scipy import special, stats

import nnowiw_jax as nw

RANGES = {"mu": nw.real, "lam": nw.between(-1, 1), "p": nw.between(0, 1)}

CDFS = {
    "weibull": ("1 - exp(-(x/s)**k)", {"k": 1.7, "s": 2.0}),
    "frechet": ("exp(-(s/x)**k)", {"k": 2.2, "s": 0.7}),
    "dagum": ("(1 + (x/s)**-k)**-a", {"k": 2.5, "s": 3.0, "a": 0.6}),
    "exponentiated_weibull": ("(1 - exp(-(x/s)**k))**a", {"k": 1.3, "s": 2.0, "a": 0.5}),
    "nadarajah_haghighi": ("1 - exp(1 - (1 + b*x)**a)", {"a": 0.7, "b": 1.5}),
    "power_generalized_weibull": ("1 - exp(1 - (1 + (x/s)**k)**a)", {"k": 1.8, "s": 1.2, "a": 0.6}),
    "modified_weibull": ("1 - exp(-a*x**k*exp(b*x))", {"a": 0.3, "k": 0.6, "b": 0.4}),
    "additive_weibull": ("1 - exp(-(a*x)**b - (c*x)**d)", {"a": 0.4, "b": 0.6, "c": 0.8, "d": 4.0}),
    "flexible_weibull": ("1 - exp(-exp(a*x - b/x))", {"a": 0.5, "b": 1.3}),
    "weibull_extension": ("1 - exp(b*s*(1 - exp((x/s)**k)))", {"b": 0.5, "s": 2.0, "k": 0.7}),
    "linear_failure_rate": ("1 - exp(-a*x - b*x**2/2)", {"a": 0.4, "b": 1.1}),
    "makeham": ("1 - exp(-c*x - a/b*(exp(b*x) - 1))", {"a": 0.2, "b": 0.9, "c": 0.3}),
    "exponential_power": ("1 - exp(1 - exp((x/s)**k))", {"k": 0.8, "s": 2.0}),
    "hjorth": ("1 - exp(-a*x**2/2)/(1 + b*x)**(c/b)", {"a": 0.3, "b": 2.0, "c": 1.2}),
    "muth": ("1 - exp(x/s/2 - 2*(exp(x/s/2) - 1))", {"s": 1.5}),
    "shifted_gompertz": ("(1 - exp(-b*x))*exp(-a*exp(-b*x))", {"a": 2.0, "b": 0.6}),
    "gamma_gompertz": ("1 - a**c/(a - 1 + exp(b*x))**c", {"a": 2.5, "b": 0.7, "c": 1.4}),
    "lindley": ("1 - (1 + b + b*x)/(1 + b)*exp(-b*x)", {"b": 0.8}),
    "power_lindley": ("1 - (1 + b*x**k/(b + 1))*exp(-b*x**k)", {"b": 0.8, "k": 1.6}),
    "inverse_lindley": ("(1 + b/((1 + b)*x))*exp(-b/x)", {"b": 1.3}),
    "akash": ("1 - (1 + b*x*(b*x + 2)/(b**2 + 2))*exp(-b*x)", {"b": 0.9}),
    "xgamma": ("1 - (1 + b + b*x + b**2*x**2/2)/(1 + b)*exp(-b*x)", {"b": 0.7}),
    "erlang_3": ("1 - exp(-b*x)*(1 + b*x + (b*x)**2/2)", {"b": 1.4}),
    "bilal": ("1 - exp(-2*x/s)*(3 - 2*exp(-x/s))", {"s": 1.7}),
    "exponential_geometric": ("(1 - exp(-b*x))/(1 - p*exp(-b*x))", {"p": 0.6, "b": 0.8}),
    "exponential_poisson": ("(exp(a*exp(-b*x)) - exp(a))/(1 - exp(a))", {"a": 2.0, "b": 0.5}),
    "exponential_logarithmic": ("1 - log(1 - (1 - p)*exp(-b*x))/log(p)", {"p": 0.3, "b": 1.2}),
    "weighted_exponential": ("1 + exp(-(a + 1)*b*x)/a - (a + 1)/a*exp(-b*x)", {"a": 1.5, "b": 0.9}),
    "logistic_exponential": ("(exp(b*x) - 1)**k/(1 + (exp(b*x) - 1)**k)", {"b": 0.6, "k": 1.7}),
    "half_logistic": ("(1 - exp(-x/s))/(1 + exp(-x/s))", {"s": 1.3}),
    "half_logistic_tanh": ("tanh(x/(2*s))**a", {"s": 1.3, "a": 0.7}),
    "half_cauchy": ("2/pi*atan(x/s)", {"s": 2.0}),
    "half_normal": ("2*Phi(x/s) - 1", {"s": 1.0}),
    "generalized_half_normal": ("erf((x/s)**k/sqrt(2))", {"s": 1.5, "k": 0.8}),
    "half_secant": ("4/pi*atan(exp(x/s)) - 1", {"s": 0.8}),
    "lognormal": ("Phi((log(x) - mu)/s)", {"mu": 0.0, "s": 0.6}),
    "log_cauchy": ("1/2 + atan((log(x) - mu)/s)/pi", {"mu": 0.3, "s": 0.05}),
    "levy": ("erfc(sqrt(c/(2*x)))", {"c": 1.2}),
    "maxwell": ("erf(x/(sqrt(2)*s)) - sqrt(2/pi)*x/s*exp(-x**2/(2*s**2))", {"s": 1.4}),
    "nakagami": ("gammainc(m, m*x**2/w)", {"m": 1.6, "w": 2.0}),
    "inverse_lomax": ("x**a/(x + b)**a", {"a": 1.6, "b": 2.0}),
    "kappa": ("(x/b)/(a + (x/b)**a)**(1/a)", {"a": 1.8, "b": 1.5}),
    "mielke": ("x**k/(s**a + x**a)**(k/a)", {"k": 1.2, "a": 2.6, "s": 0.8}),
    "champernowne": ("((x + c)**a - c**a)/((x + c)**a + (m + c)**a - 2*c**a)", {"a": 2.2, "m": 1.5, "c": 0.4}),
    "slashed_exponential": ("(1 - (1 - exp(-b*x))/(b*x))**a", {"a": 2.4, "b": 1.2}),
    "topp_leone": ("(2*x - x**2)**a", {"a": 1.7}, (0, 1)),
    "kumaraswamy": ("1 - (1 - x**a)**b", {"a": 2.0, "b": 2.0}, (0, 1)),
    "unit_weibull": ("exp(-a*(-log(x))**b)", {"a": 1.3, "b": 2.2}, (0, 1)),
    "unit_lindley": ("1 - (1 - b*x/((1 + b)*(x - 1)))*exp(-b*x/(1 - x))", {"b": 1.1}, (0, 1)),
    "log_lindley": ("x**b*(1 + b*(a - log(x)))/(1 + a*b)", {"a": 0.8, "b": 1.9}, (0, 1)),
    "pareto": ("1 - (m/x)**a", {"a": 2.3, "m": 1.5}, lambda a, m: (m, math.inf)),
    "power_function": ("(x/m)**a", {"a": 1.8, "m": 3.0}, lambda m: (0, m)),
}

GENERATORS = {
    "sine": ("sin(pi/2*u)", {}),
    "cosine": ("1 - cos(pi/2*u**a)", {"a": 1.4}),
    "tangent": ("tan(pi/4*u)", {}),
    "secant": ("1/cos(pi/3*u) - 1", {}),
    "new_sine": ("sin(pi/4*u*(u + 1))", {}),
    "arcsine": ("2/pi*asin(u)", {}),
    "arctangent": ("atan(a*u)/atan(a)", {"a": 2.0}),
    "hyperbolic_sine": ("2*exp(a)/(exp(a) - 1)**2*(cosh(a*u) - 1)", {"a": 1.2}),
    "alpha_power": ("(a**u - 1)/(a - 1)", {"a": 2.5}),
    "dus": ("(exp(u) - 1)/(e - 1)", {}),
    "kavya_manoharan": ("e/(e - 1)*(1 - exp(-u))", {}),
    "poisson": ("(1 - exp(-a*u))/(1 - exp(-a))", {"a": 1.8}),
    "logarithmic": ("1 - log(2 - u)/log(2)", {}),
    "transmuted": ("(1 + lam)*u - lam*u**2", {"lam": 0.05}),
    "marshall_olkin": ("u/(1 - (1 - a)*(1 - u))", {"a": 0.4}),
    "harris": ("1 - (a*(1 - u)**k/(1 - (1 - a)*(1 - u)**k))**(1/k)", {"a": 0.5, "k": 1.7}),
    "half_logistic_1": ("(1 - (1 - u)**a)/(1 + (1 - u)**a)", {"a": 1.3}),
    "topp_leone_g": ("u**a*(2 - u)**a", {"a": 0.8}),
    "odd_burr": ("1 - (1 - u**a/(u**a + (1 - u)**a))**b", {"a": 1.5, "b": 0.6}),
    "odd_lindley": ("1 - (a + 1 - u)/((1 + a)*(1 - u))*exp(-a*u/(1 - u))", {"a": 1.2}),
    "odd_frechet": ("exp(-((1 - u)/u)**a)", {"a": 0.9}),
    "zubair": ("(exp(a*u**2) - 1)/(exp(a) - 1)", {"a": 1.1}),
}
"""Each is tried over a Weibull with the shape 1.5."""

_SHARED = "exp log sqrt sin cos tan asin atan cosh tanh pi e".split()  # noqa: SIM905
JAX = {name: getattr(jnp, name) for name in (*_SHARED, "where", "floor")}
JAX |= {"erf": special.erf, "erfc": special.erfc, "Phi": stats.norm.cdf, "gammainc": special.gammainc}
JAX |= {"gamma": special.gamma, "gammaln": special.gammaln}
MPMATH = {name: getattr(mp, name) for name in (*_SHARED, "erf", "erfc")}
MPMATH |= {"Phi": mp.ncdf, "gammainc": lambda a, x: mp.gammainc(a, 0, x, regularized=True)}


def function(text, names, variable="x", library=JAX):
    return eval(f"lambda {', '.join([variable, *names])}: {text}", dict(library))


def ranges(names):
    return {name: RANGES.get(name, nw.positive) for name in names}


def made(name):
    """The family, its parameters, and its cdf in mpmath."""
    text, params, *support = CDFS.get(name) or GENERATORS[name]
    exact, values = function(text, params, "x" if name in CDFS else "u", MPMATH), list(map(mp.mpf, params.values()))
    if name in CDFS:
        family = nw.Family.from_cdf(name, function(text, params), support=(*support, None)[0], **ranges(params))
        return family, params, lambda x: exact(x, *values)
    family = nw.Generator.from_cdf(name, function(text, params, "u"), **ranges(params))(nw.family("weibull"))
    return family, params | {"shape": 1.5, "scale": 2.0}, lambda x: exact(1 - mp.exp(-((x / 2) ** 1.5)), *values)
