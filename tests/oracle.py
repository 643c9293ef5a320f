"""The families again, as their textbook formulas in mpmath. This shares no code with the package.

Each formula gives the pair (F, S), so that neither tail has to come from a subtraction.
"""

import itertools

import mpmath as mp
from mpmath import exp, expm1, log, log1p, sqrt

DIGITS = 80


def from_cumhazard(w):
    return (-expm1(-w), exp(-w)) if w < 1e60 else (mp.mpf(1), mp.mpf(0))


def minus_log(p, complement):
    return -log(p) if p < 0.5 else -log1p(-complement)


def power(pair, a):
    """(F^a, 1 - F^a)"""
    return from_cumhazard(a * minus_log(*pair))[::-1]


def from_odds(odds):
    return odds / (1 + odds), 1 / (1 + odds)


def gamma_pair(a, x):
    if x < a + 1:
        lower = exp(a * log(x) - x - mp.loggamma(a + 1)) * mp.hyp1f1(1, a + 1, x, maxterms=10**7)
        return lower, 1 - lower
    upper = mp.gammainc(a, x, regularized=True)
    return 1 - upper, upper


def beta_pair(G, S, a, b):
    """By the series where it is short, and else by the continued fraction on the side where that converges."""
    short = G < 0.5 and (a + b) * G < 30
    if not short and ((S < 0.5 and (a + b) * S < 30) or (a + 1) / (a + b + 2) < G):
        return beta_pair(S, G, b, a)[::-1]
    if short:
        factor = mp.hyp2f1(a + b, 1, a + 1, G)
    else:
        factor = c = d = mp.mpf(1)
        for k in itertools.count(1):
            m = k // 2
            top = (-(a + m) * (a + b + m) if k % 2 else m * (b - m)) * G / ((a + k - 1) * (a + k))
            c, d = 1 + top / c, 1 / (1 + top * (d if k > 1 else 0))
            factor /= c * d
            if abs(c * d - 1) < 1e-70:
                break
    lower = exp(-a * minus_log(G, S) - b * minus_log(S, G)) * factor / (a * mp.beta(a, b))
    return lower, 1 - lower


def truncated_exponential(Q, R, a):
    if a == 0:
        return Q, R
    return expm1(-a * Q) / expm1(-a), exp(-a * Q) * expm1(-a * R) / expm1(-a)


def inverse_gaussian(x, mean, shape):
    r = sqrt(shape / x)
    reflected = exp(2 * shape / mean) * mp.ncdf(-r * (x / mean + 1))
    return mp.ncdf(r * (x / mean - 1)) + reflected, mp.ncdf(-r * (x / mean - 1)) - reflected


def generalized_gamma(x, mu, sigma, q):
    w = (log(x) - mu) / sigma
    return gamma_pair(q**-2, exp(q * w) / q**2)[:: int(mp.sign(q))]


def birnbaum_saunders(x, shape, scale):
    z = (sqrt(x / scale) - sqrt(scale / x)) / shape
    return mp.ncdf(z), mp.ncdf(-z)


def lomax(x, shape, scale):
    return from_cumhazard(shape * log1p(x / scale))


def slgmpa(x, lam, shape, scale):
    lam = lam or mp.mpf(10) ** -30
    near, far = lomax(x, shape, scale), lomax((1 + lam) * x, shape, scale)
    return tuple(((1 + lam) * a - b) / lam for a, b in zip(near, far, strict=True))


BASELINES = {
    "inverse_weibull": lambda x, k, n: from_cumhazard(k * x**-n)[::-1],
    "weibull": lambda x, shape, scale: from_cumhazard((x / scale) ** shape),
    "exponential": lambda x, rate: from_cumhazard(rate * x),
    "lomax": lomax,
    "gamma": lambda x, shape, rate: gamma_pair(shape, rate * x),
    "lognormal": lambda x, mu, sigma: (mp.ncdf((log(x) - mu) / sigma), mp.ncdf((mu - log(x)) / sigma)),
    "loglogistic": lambda x, shape, scale: from_odds((x / scale) ** shape),
    "rayleigh": lambda x, scale: from_cumhazard(x**2 / (2 * scale**2)),
    "gompertz": lambda x, shape, scale: from_cumhazard(shape * expm1(x / scale)),
    "burr12": lambda x, c, k, scale: from_cumhazard(k * log1p((x / scale) ** c)),
    "lindley": lambda x, theta: from_cumhazard(theta * x - log1p(theta * x / (1 + theta))),
    "chen": lambda x, lam, beta: from_cumhazard(lam * expm1(x**beta)),
    "inverse_gaussian": inverse_gaussian,
    "generalized_gamma": generalized_gamma,
    "birnbaum_saunders": birnbaum_saunders,
    "prhrpa": lambda x, a, b, scale: lomax(x, a * b, scale),
    "slgmpa": slgmpa,
    "unit_lomax": lambda x, shape: lomax(x, shape, 1),
}

GENERATORS = {
    "new_odd_weibull": lambda G, S, eta, zeta: from_cumhazard(eta * (G * minus_log(S, G)) ** zeta),
    "gwp": lambda G, S, a, b, c: truncated_exponential(*power(from_cumhazard((G / S) ** c), b), a),
    "beta": lambda G, S, a, b: beta_pair(G, S, a, b),
    "kumaraswamy": lambda G, S, a, b: power(power((G, S), a)[::-1], b)[::-1],
    "exponentiated": lambda G, S, a: power((G, S), a),
    "exponentiated_generalized": lambda G, S, a, b: power(power((S, G), a)[::-1], b),
    "gamma": lambda G, S, a: gamma_pair(a, minus_log(S, G)),
    "log_gamma": lambda G, S, a, b: gamma_pair(a, b * minus_log(S, G)),
    "gompertz": lambda G, S, a, b: from_cumhazard(a / b * expm1(b * minus_log(S, G))),
    "odd_loglogistic": lambda G, S, a: from_odds((G / S) ** a),
    "transmuted": lambda G, S, lam: (G * (G + (1 + lam) * S), S * (S + (1 - lam) * G)),
    "topp_leone": lambda G, S, a: power((G * (1 + S), S**2), a),
    "burr_hatke": lambda G, S: ((G + minus_log(S, G)) / (1 + minus_log(S, G)), S / (1 + minus_log(S, G))),
    "marshall_olkin": lambda G, S, a: from_odds(G / (a * S)),
    "odd_weibull": lambda G, S, a, b: from_cumhazard(a * (G / S) ** b),
    "alpha_power": lambda G, S, a: truncated_exponential(G, S, -log(a)),
}

ALIASES = {
    "nnowiw": "new_odd_weibull:inverse_weibull",
    "nbeiw": "beta:inverse_weibull",
    "nkuiw": "kumaraswamy:inverse_weibull",
    "negiw": "exponentiated_generalized:inverse_weibull",
    "nlgamiw": "log_gamma:inverse_weibull",
    "ngoiw": "gompertz:inverse_weibull",
    "niw": "inverse_weibull",
    "gwppa": "gwp:unit_lomax",
    "gwpexp": "gwp:exponential",
    "pa": "lomax",
    "exppa": "exponentiated:lomax",
    "gampa": "gamma:lomax",
    "ollpa": "odd_loglogistic:lomax",
    "betapa": "beta:lomax",
    "kumypa": "kumaraswamy:lomax",
    "ttlpa": "transmuted:topp_leone:lomax",
    "rollpa": "odd_loglogistic:unit_lomax",
    "rttlpa": "transmuted:topp_leone:unit_lomax",
    "rbhpa": "burr_hatke:lomax",
}


def _tails(name, x, values):
    first, _, rest = ALIASES.get(name, name).partition(":")
    if not rest:
        return BASELINES[first](x, *values)
    own = GENERATORS[first].__code__.co_argcount - 2
    return GENERATORS[first](*_tails(rest, x, values[own:]), *values[:own])


def logs(name, x, values):
    """(log f, log F, log S) at x, as mpmath numbers. The density is a central difference of the smaller tail."""
    with mp.workdps(DIGITS):
        x, values, h = mp.mpf(x), [mp.mpf(v) for v in values], mp.mpf(10) ** -25
        F, S = _tails(name, x, values)
        side = int(F > S)
        above, below = (log(_tails(name, x * exp(step), values)[side]) for step in (h, -h))
        return log((F, S)[side] * abs(above - below) / (2 * h * x)), -minus_log(F, S), -minus_log(S, F)


def loglik(name, data, values):
    return float(sum(logs(name, x, values)[0] for x in data))


def derivatives(name, which, x, values):
    """The gradient and Hessian of logs(...)[which] in the parameters, by central differences."""
    with mp.workdps(DIGITS):
        h, size = mp.mpf(10) ** -10, range(len(values))

        def at(*moves):
            moved = [mp.mpf(v) + h * sum(sign for j, sign in moves if j == i) for i, v in enumerate(values)]
            return logs(name, x, moved)[which]

        def second(i, j):
            return sum(a * b * at((i, a), (j, b)) for a in (1, -1) for b in (1, -1)) / (4 * h * h)

        upper = {(i, j): float(second(i, j)) for i in size for j in size if i <= j}
        gradient = [float((at((i, 1)) - at((i, -1))) / (2 * h)) for i in size]
        return gradient, [[upper[min(i, j), max(i, j)] for j in size] for i in size]
