"""Every integral property of random members of awkward families, against quadrature in mpmath.

A value must be right to 1e-6, or come with a warning. It may be infinite only if the integral is.
"""

import collections
import functools
import math
import warnings

import mpmath as mp
import numpy as np
import pytest

import nnowiw_jax as nw
from tests.properties import laws

MEMBERS, IN_CI = 12, 2


class Reference:
    def __init__(self, law):
        self.law, self.at = law, functools.cache(law.at)
        # The quantiles only cut the range into easy pieces.
        self.cuts = law.distribution.quantile([1e-4, 0.05, 0.3, 0.6, 0.9, 0.999]).tolist()

    def over(self, g, low=0.0, high=math.inf):
        """∫ g(x, F, S, f) dx. A tail is taken in log x, where even a power falls quickly."""
        high = min(high, self.law.high)
        points = sorted({x for x in (low, high, self.law.low, *self.cuts, *self.law.kinks) if low <= x <= high})
        last = points[-2] if high == math.inf else high
        found = last * mp.quad(
            lambda u: g(u * last, *self.at(u * last)), [mp.mpf(x) / last for x in points if x <= last]
        )
        if high == math.inf:
            tail = [0, 0.25, 1, 4, 16, 64, 256]
            found += last * mp.quad(lambda y: mp.exp(y) * g(last * mp.exp(y), *self.at(last * mp.exp(y))), tail)
        return found

    def moment(self, r):
        unit = self.cuts[3]
        found = self.over(lambda x, F, S, f: r * (x / unit) ** (r - 1) * S) * mp.mpf(unit) ** (r - 1)
        return found if r < self.law.index else mp.inf

    def properties(self):
        """By the call that should give each: its value, and the size against which an error counts."""
        x, unit, over = self.cuts[2], mp.mpf(self.cuts[3]), self.over
        m1, m2, m3, m4 = map(self.moment, (1, 2, 3, 4))
        early, (F, S, _) = over(lambda x, F, S, f: S, high=x), self.at(mp.mpf(x))
        l2, var = over(lambda x, F, S, f: F * S), m2 - m1**2 if m1 < mp.inf else mp.inf
        renyi = over(lambda x, F, S, f: unit * f * f)
        found = {
            "mean()": m1,
            "var()": var,
            "moment(3)": m3,
            f"restricted_mean({x})": early,
            f"incomplete_moment(1, {x})": early - x * S,
            f"mean_inactivity_time({x})": (x - early) / F,
            f"mean_residual_life({x})": (m1 - early) / S,
            "tvar(0.3)": x + (m1 - early) / S,
            f"mgf({float(-1 / unit)})": over(lambda x, F, S, f: mp.exp(-x / unit) * f),
            "entropy()": (-over(lambda x, F, S, f: f * mp.log(f * unit) if f else 0) + mp.log(unit), 1),
            "entropy('renyi', 2)": (mp.log(unit / renyi), 1),
        }
        if m1 < mp.inf:
            found["pwm(1, 1)"] = over(lambda x, F, S, f: S * (1 + F) / 2)
            found["lmoments(3)[2]"] = over(lambda x, F, S, f: F * S * (F - S)), m1
            found["gini()"], found["lorenz(0.3)"] = l2 / m1, (early - x * S) / m1
            found["mean_deviation()"] = 2 * over(lambda x, F, S, f: F, high=float(m1))
        if m4 < mp.inf:
            found["skewness()"] = (m3 - 3 * m1 * var - m1**3) / var**1.5, 1
            found["kurtosis()"] = (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / var**2 - 3, 1
        if self.law.high < math.inf:
            found[f"mgf({float(2 / unit)})"] = over(lambda x, F, S, f: mp.exp(2 * x / unit) * f)
        return {call: own if isinstance(own, tuple) else (own, 0) for call, own in found.items()}


def verdict(compute, right, size=0):
    with warnings.catch_warnings(record=True, action="always", category=nw.AccuracyWarning) as said:
        found = float(compute())
    if found == pytest.approx(float(right), rel=1e-6, abs=1e-6 * float(size)):
        return "right"
    return "warned" if said and not math.isinf(found) else f"{found} for {float(right)}"


def verdicts(kind, seed):
    rng = np.random.default_rng([seed, *kind.encode()])
    unit = 10.0 ** rng.choice([0, 0, -6, 7])
    law, other = (laws.KINDS[kind](rng, unit) for _ in range(2))
    d, reference = law.distribution, Reference(law)
    with mp.workdps(25):
        found = {
            call: verdict(lambda call=call: eval(f"d.{call}", {"d": d}), *right)
            for call, right in reference.properties().items()
        }
        reference.cuts += [*Reference(other).cuts, *(x for x in (other.low, other.high, *other.kinks) if x < math.inf)]
        exceeded = reference.over(lambda x, F, S, f: f * other.at(x)[0])
    found["stress_strength"] = verdict(lambda: nw.stress_strength(d, other.distribution), exceeded, 1e-6)
    found["against itself"] = verdict(lambda: nw.stress_strength(d, d), 0.5)
    return found


def cases():
    for place, kind in enumerate(laws.KINDS):
        if place < 3:
            yield pytest.param(kind, range(IN_CI), marks=[pytest.mark.slow, pytest.mark.swept], id=f"{kind}-first")
        rest = range(IN_CI if place < 3 else 0, MEMBERS)
        yield pytest.param(kind, rest, marks=[pytest.mark.slow, pytest.mark.sweep], id=kind)


@pytest.mark.parametrize(("kind", "seeds"), list(cases()))
def test_every_property_is_right_or_warns(kind, seeds):
    found = {(seed, call): own for seed in seeds for call, own in verdicts(kind, seed).items()}
    counts = collections.Counter(found.values())
    print(kind, counts["right"], "right; warned of", [key for key, own in found.items() if own == "warned"])
    assert {key: own for key, own in found.items() if own not in ("right", "warned")} == {}
    # Where one component's support ends within another's the density jumps, and its entropies rightly warn.
    assert sum(own == "warned" and "entropy" not in call for (_, call), own in found.items()) <= 0.05 * len(found)
    assert counts["warned"] <= 0.1 * len(found)


def test_the_topp_leone_of_the_manual():
    one, three = (nw.Distribution(laws.own("manual"), a=a) for a in (1, 3))
    found = [one.mean(), one.var(), nw.stress_strength(one, one), three.tvar(0.9)]
    assert found == pytest.approx([1 / 3, 1 / 18, 0.5, 0.87702], abs=1e-5)


@pytest.mark.slow
def test_no_light_tail_is_called_infinite():
    rng = np.random.default_rng(0)
    first, second = ({name: rng.uniform(0.5, 20, 300) for name in ("shift", "shape", "scale")} for _ in range(2))
    least = nw.Distribution("shifted:weibull", **first).order_statistic(1, 5)
    gammas = np.vectorize(math.gamma)(1 + 1 / first["shape"])
    assert least.mean() == pytest.approx(first["shift"] + first["scale"] * 5 ** (-1 / first["shape"]) * gammas)
    assert nw.stress_strength(least, least) == pytest.approx(0.5)
    both = {f"{name}_{i}": x for i, own in enumerate((first, second), 1) for name, x in own.items()}
    with warnings.catch_warnings(action="ignore", category=nw.AccuracyWarning):
        means = nw.Distribution("competing:shifted:weibull+shifted:weibull", **both).mean()
    assert np.all((np.minimum(first["shift"], second["shift"]) < means) & (means < first["shift"] + 2 * first["scale"]))


@pytest.mark.parametrize(("shift", "shape"), [(100, 0.05), (100, 0.1), (1e4, 0.3), (100, 0.4), (100, 2)])
def test_mass_within_rounding_of_a_threshold_is_counted_as_error(shift, shape):
    pair = [nw.Distribution("shifted:weibull", shift=shift, shape=shape, scale=scale) for scale in (2, 1)]
    with warnings.catch_warnings(record=True, action="always") as said:
        error = abs(nw.stress_strength(*pair) * (1 + 2**-shape) - 1)
    stated = str(said[0].message).partition("only about ")[2][:5] if said else "1e-08"
    assert (error < 1.5 * float(stated) if stated else math.isnan(error)) and bool(said) == (shape < 0.4)


def test_a_stress_far_above_the_strength_leaves_no_chance():
    strength, stress = nw.Distribution("weibull", shape=100, scale=1), nw.Distribution("niw", k=1e70, n=10)
    assert [nw.stress_strength(strength, stress), nw.stress_strength(stress, strength)] == pytest.approx([0, 1])
