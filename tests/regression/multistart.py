"""Seeded regressions of several kinds, and their maxima by SciPy from many starts, with no code of the package."""

from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, special


def softplus(x):
    return np.where(x.real > 0, x, 0) + np.log(1 + np.exp(np.where(x.real > 0, -x, x)))


def log_add(a, b):
    return np.where(a.real > b.real, a + softplus(b - a), b + softplus(a - b))


def weibull(y, log_shape, log_scale):
    """The log density of log X, and log S."""
    z = np.exp(log_shape) * (y - log_scale)
    return log_shape + z - np.exp(z), -np.exp(z)


def plain(y, z, w, shape, scale, a, b):
    return weibull(y - a * z - b * w, shape, scale)


def hazards(y, z, w, shape, scale, a, b):
    u, eta = np.exp(shape) * (y - scale), a * z + b * w
    return eta + shape + u - (np.exp(eta) + 1) * softplus(u), -np.exp(eta) * softplus(u)


def shapes(y, z, w, shape, scale, a, b):
    return weibull(y - a * z, shape + b * w, scale)


def cure(y, z, w, cured, shape, scale, a, b):
    (f, S), odds = weibull(y - a * z, shape, scale), cured + b * z
    return f - softplus(odds), log_add(odds, S) - softplus(odds)


def mixture(y, z, w, weight, shape_1, scale_1, shape_2, scale_2, a):
    pairs = zip(weibull(y - a * z, shape_1, scale_1), weibull(y - a * z, shape_2, scale_2), strict=True)
    return [log_add(weight + first, second) - softplus(weight) for first, second in pairs]


def shifted(y, z, w, shift, shape, scale, a):
    share = 1 - np.exp(shift - y + a * z)
    inside, share = share.real > 0, np.where(share.real > 0, share, 1)
    f, S = weibull(y - a * z + np.log(share), shape, scale)
    return np.where(inside, f - np.log(share), -np.inf), np.where(inside, S, 0)


KINDS = {
    "plain": (plain, {"formula": "z + w"}),
    "hazards": (hazards, {"formula": "z + w", "family": "loglogistic", "model": "ph"}),
    "shapes": (shapes, {"formula": "z", "parameters": {"shape": "w"}}),
    "cure": (cure, {"formula": "z", "family": "cure:weibull", "parameters": {"cured": "z"}}),
    "mixture": (mixture, {"formula": "z", "family": "mixture:weibull+weibull"}),
    "shifted": (shifted, {"formula": "z", "family": "shifted:weibull"}),
}
COEFFICIENTS = {"shapes": ["z", "shape~w"], "cure": ["z", "cured~z"], "mixture": ["z"], "shifted": ["z"]}
VARIANTS, SIZES = ("as it is", "far", "fixed", "bounds"), (10, 20, 50, 150, 500)


def is_coefficient(name):
    return name in ("z", "w") or "~" in name


def unconstrained(name, value):
    return value if is_coefficient(name) else special.logit(value) if name in ("cured", "weight_1") else np.log(value)


@dataclass
class Case:
    kind: str
    table: dict
    truth: dict
    fixed: dict = field(default_factory=dict)
    bounds: dict = field(default_factory=dict)

    def loglik(self, theta):
        """At points (..., p), which may be complex."""
        y, failed, z, w = np.log(self.table["time"]), self.table["status"] == 1, self.table["z"], self.table["w"]
        with np.errstate(all="ignore"):
            f, S = KINDS[self.kind][0](y, z, w, *np.moveaxis(theta, -1, 0)[..., None])
            return np.where(failed, f - y, S).sum(-1)

    def misfit(self, theta):
        """With its gradient, by complex steps."""
        found = -self.loglik(theta + 1e-30j * np.eye(len(theta)))
        return (found[0].real, found.imag * 1e30) if np.all(np.abs(found) < 1e12) else (1e12, np.zeros(len(theta)))

    def theta(self, values):
        with np.errstate(divide="ignore"):
            return np.array([unconstrained(name, values[name]) for name in self.truth])

    def climbed(self, start, held=()):
        """The local maximum from a start, with the fixed parameters and those `held` left as they are."""
        limits = [
            (x, x) if name in (*self.fixed, *held) else [unconstrained(name, end) for end in self.bounds[name]]
            if name in self.bounds else (None, None)
            for name, x in zip(self.truth, start, strict=True)
        ]  # fmt: skip
        options = {"maxiter": 400, "ftol": 1e-14, "gtol": 1e-7, "maxls": 60}
        return optimize.minimize(self.misfit, start, jac=True, method="L-BFGS-B", bounds=limits, options=options)

    def is_interior(self, end):
        """Whether it is a true maximum, and beyond doubt no spike and no chance cluster."""
        named, free = dict(zip(self.truth, end.x, strict=True)), [name not in self.fixed for name in self.truth]
        if (
            end.fun > 1e11
            or np.abs(end.jac[free]).max() > 1e-3
            or abs(named.get("shape_1", 0) - named.get("shape_2", 0)) > 1.6
        ):
            return False
        steps = 1e-6 * np.eye(len(free))[free]
        hessian = np.array([self.misfit(end.x + h)[1] - self.misfit(end.x - h)[1] for h in steps])[:, free] / 2e-6
        return np.linalg.eigvalsh(hessian + hessian.T).min() > 2e-3

    def best_interior(self, rng, count=30):
        """The highest interior maximum, or -∞."""
        centre, free = self.theta(self.truth | self.fixed), [name not in self.fixed for name in self.truth]
        points = centre + free * rng.normal(size=(4 * count, len(free))) * np.resize([0, 0.3, 1, 2], 4 * count)[:, None]
        points = np.unique(points, axis=0)
        points = rng.permutation(points[self.loglik(points) > -1e6])[:count]
        ends = [self.climbed(point) for point in (centre, *points)]
        return max((-end.fun for end in ends if self.is_interior(end)), default=-np.inf)


def case(kind, variant, size, seed):
    rng = np.random.default_rng([seed, size, *(kind + variant).encode()])
    z, w, unit = rng.normal(size=size), np.arange(size) % 2, 10.0 ** rng.choice([0, 1, -4, 6])
    a, b, shape = rng.uniform(0.3, 1.2), rng.uniform(-1, 1), rng.uniform(1.2, 4)
    truth, life = {"shape": shape, "scale": unit}, rng.weibull(shape, size)
    if kind == "plain":
        life = life * np.exp(b * w)
    elif kind == "hazards":
        life, a = np.expm1(rng.exponential(size=size) * np.exp(np.minimum(a * z - b * w, 2))) ** (1 / shape), -a
    elif kind == "shapes":
        life = life ** np.exp(-b * w)
    elif kind == "cure":
        b, truth = abs(2 * b), {"cured": 0.35} | truth
        life = np.where(rng.random(size) < special.expit(special.logit(0.35) + b * z), np.inf, life)
    elif kind == "mixture":
        other = rng.uniform(2, 5)
        life = np.where(rng.random(size) < 0.4, life, other * rng.weibull(4, size))
        truth = {"weight_1": 0.4, "shape_1": shape, "scale_1": unit, "shape_2": 4, "scale_2": other * unit}
    else:
        life, truth = life + 1.5, {"shift": 1.5 * unit} | truth
    life = unit * life * (1 if kind == "hazards" else np.exp(a * z))
    end = np.quantile(life[np.isfinite(life)], 0.9) * rng.uniform(0.5, 3, size)
    if variant == "far":  # Survivors that say no more than the sign; and at times a failure that says a great deal.
        far = rng.choice(size, max(size // 10, 2), replace=False)
        z[far], life[far] = 10 ** rng.uniform(1.7, 6, len(far)), np.inf
        life[far[0]] = end[far[0]] if seed % 3 == 2 else np.inf
    names = COEFFICIENTS.get(kind, ["z", "w"])
    table = {"time": np.minimum(life, end), "status": 1 * (life <= end), "z": z, "w": w}
    found = Case(kind, table, truth | dict(zip(names, (a, b), strict=False)))
    name = [x for x in found.truth if x in ("z", "scale", "shape", "scale_2", "weight_1")][seed % 3 - 1]
    if variant == "fixed":
        found.fixed[name] = found.truth[name]
    elif variant == "bounds":
        found.bounds[name] = tuple(sorted(found.truth[name] * np.array([0.7, 1.2])))
    return found
