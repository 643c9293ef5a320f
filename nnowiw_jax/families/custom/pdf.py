"""Families from a user's density, whose cdf comes by quadrature.

The integral is over w, which stretches the support over the real line. It runs from the point in hand away
from the mode, so that the far tail is the one that is computed, and keeps its digits.
"""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ...errors import InputError
from ...numerics import careful
from ...numerics.careful import Value
from ...numerics.kernels import Kernel
from ...numerics.logspace import log1mexp
from ...numerics.types import Floats
from .. import pointwise
from ..domain import Domain
from ..ends import Ends
from ..formula import Formula, Written
from ..probability import Probability
from . import in_logs, known, written
from .cdf import traced, within
from .limits import ENDLESS, ZERO, Declared, Limits, as_code, declared, guesses
from .symmetry import find_scaling
from .validity import Examined, spread_over

_PANELS = (3, 12, 48)
"""The rules, by their numbers of 16-point panels. A family takes the first that is accurate for it."""
_SCAN = np.sinh(np.linspace(-7.2, 7.2, 65))
_LADDER = 2.0 ** np.arange(-18, 30)
LogDensity = Callable[[Array], Array]


@functools.cache
def _rule(panels: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(16)
    return ((np.arange(panels)[:, None] + (nodes + 1) / 2) / panels).ravel(), np.tile(weights / 2 / panels, panels)


def _along(g: LogDensity, w: Array) -> Array:
    found = jax.vmap(g)(w)
    return jnp.where(found < jnp.inf, found, -jnp.inf)


def _mode(g: LogDensity, dtype: np.dtype[np.floating]) -> Array:
    def around_best(points: Array) -> tuple[Array, Array]:
        i = jnp.clip(jnp.argmax(_along(g, points)), 1, len(points) - 2)
        return points[i - 1], points[i + 1]

    low, high = lax.fori_loop(
        0, 12, lambda _, ends: around_best(jnp.linspace(ends[0], ends[1], 9)), around_best(jnp.asarray(_SCAN, dtype))
    )
    return (low + high) / 2


def _log_ratio(g: LogDensity, held: LogDensity, w: Array, sign: Array, panels: int) -> Array:
    """log(∫ exp(g) from w to sign·∞) - g(w). `held` is g with no derivatives in the parameters."""
    start = lax.stop_gradient(w)
    top, slope = jax.jvp(held, (start,), (jnp.ones_like(w),))
    steps = jnp.asarray(_LADDER, w.dtype) / (1 + jnp.abs(slope))
    change = _along(held, start + sign * steps) - top
    scale = jnp.where(jnp.abs(change) > 1, steps, steps[-1]).min()
    end = 2 * jnp.where(change + jnp.log(steps / scale) > -34, steps, scale).max()
    nodes, weights = (jnp.asarray(x, w.dtype) for x in _rule(panels))
    t = nodes * (reach := jnp.arcsinh(end / scale))
    v, weights = scale * jnp.sinh(t), scale * reach * weights * jnp.cosh(t)
    used = _along(held, start + sign * v) - top > -80
    terms = jnp.exp(jax.vmap(g)(w + sign * jnp.where(used, v, 0.0)) - g(w))
    # So far out, the differences of g are rounding, and its slope alone decides.
    deep = jnp.abs(top) * float(jnp.finfo(w.dtype).eps) > 1e-7
    return jnp.where(deep, -jnp.log(jnp.abs(slope)), jnp.log(jnp.sum(jnp.where(used, weights * terms, 0.0))))


@dataclasses.dataclass(frozen=True, eq=False)
class _Density:
    """A user's density, as a function of scalars."""

    function: written.Scalar
    logarithmic: bool
    domains: Mapping[str, Domain]
    limits: Limits | None
    panels: int = _PANELS[0]

    @cached_property
    def of_w(self) -> Callable[..., Array]:
        """(w, *values) → the log density of w. The quadrature calls it many times, so it is traced once."""
        return jax.jit(self._of_w)

    @cached_property
    def _calls(self) -> tuple[Callable[..., tuple[Array, Array]], Callable[..., Array]]:
        """As calls of their own, the steps on arrays leave the rest to the quick derivatives."""
        return jax.jit(self.whole), jax.jit(self.tail)

    def _of_w(self, w: Array, *values: Array) -> Array:
        own, x, stretch = in_logs.parameters(self.domains, values), careful.exp(Value(w)), w
        if self.limits:
            low, high = (
                careful.evaluate(lambda _, *v, end=end: end(*v), x, *own, special={}) for end in self.limits[:2]
            )
            ends = Ends.of(low.value, high.value)
            above, below = ends.log_gaps(w)
            gaps = [(low, careful.exp(Value(above))), (high, careful.exp(Value(below)).negated())]
            x = dataclasses.replace(careful.exp(Value(ends.at(w))), gaps=gaps)
            stretch = ends.log_stretch(w)
        found = careful.evaluate(self.function, x, *own, special=known.RULES)
        return stretch + (found.value if self.logarithmic else found.log_abs())

    def of_y(self, y: Array, *values: Array) -> Array:
        """The log density of log X."""
        x = careful.exp(Value(y))
        found = careful.evaluate(self.function, x, *in_logs.parameters(self.domains, values), special=known.RULES)
        return y + (found.value if self.logarithmic else found.log_abs())

    def whole(self, *values: Array) -> tuple[Array, Array]:
        """The mode of w, and the log of the whole integral."""
        held = lambda w: self.of_w(w, *values)  # noqa: E731
        mode = _mode(held, values[0].dtype)
        halves = jax.vmap(lambda sign: _log_ratio(held, held, mode, sign, self.panels))(jnp.array([-1, 1], mode.dtype))
        return mode, held(mode) + jnp.logaddexp(*halves)

    def tail(self, w: Array, sign: Array, *values: Array) -> Array:
        """The log of the integral from w to sign·∞."""
        g, held = (lambda w, own=own: self.of_w(w, *own) for own in (values, lax.stop_gradient(values)))
        return jnp.where(held(w) > -jnp.inf, g(w) + _log_ratio(g, held, w, sign, self.panels), -jnp.inf)

    def logit(self, y: Array, *values: Array) -> Array:
        """log(F/S). A density that does not integrate to 1 here shows as a cdf whose slope it is not."""
        mode, total = lax.stop_gradient(self._calls[0](*lax.stop_gradient(values)))
        w = self.limits.ends(*values).coordinate(y) if self.limits else y
        sign = jnp.where(w < mode, -1.0, 1.0).astype(y.dtype)
        tail = self._calls[1](w, sign, *values)
        rest = total + log1mexp(jnp.where(tail < total, total - tail, float(jnp.finfo(y.dtype).eps)))
        return sign * (rest - tail)

    def far_log_hazard(self, y: Array, *values: Array) -> Array:
        """The log hazard of log X far in the upper tail, where that of w is the rate at which its density falls."""
        w, stretch = y, y
        if self.limits:
            ends = self.limits.ends(*values)
            stretch = ends.log_stretch(w := ends.coordinate(y))
        _, slope = jax.jvp(lambda w: self.of_w(w, *values), (w,), (jnp.ones_like(w),))
        return jnp.log(jnp.where(slope >= 0, 1.0, -slope)) + y - stretch

    def formula(self, name: str) -> Formula:
        """The family."""

        def law(y: Array, *values: Array) -> Probability:
            return Probability(written.elementwise(self.logit, [y, *values]))

        def density(y: Array, *values: Array, of: str) -> Array:
            found = written.elementwise(self.of_y, [y, *values])
            if of == "log_density":
                return found
            logsf = law(y, *values).logsf
            # The difference errs by ε·|log S|, and the limit by 1/|log S|.
            far = logsf < -(float(jnp.finfo(logsf.dtype).eps) ** -0.5)
            return jnp.where(far, written.elementwise(self.far_log_hazard, [y, *values]), found - logsf)

        return within(
            Formula(name, self.domains, None, law, definition="a user's density", density=density), self.limits
        )

    @cached_property
    def _whole(self) -> Kernel:
        return Kernel(lambda *values: written.elementwise(self.whole, values)[1])

    def integrals(self) -> Floats:
        """(DRAWS,): its integral at each of the trial values."""
        with np.errstate(over="ignore"):
            return np.exp(self._whole.elementwise(*written.trial_values(self.domains), block=written.DRAWS)[:, 0])


def _sum(
    examined: Examined, logarithmic: bool, low: Floats | float, high: Floats | float
) -> tuple[Floats, Floats, Floats]:
    """The lifetimes, the trusted densities there, and roughly their integrals (DRAWS,)."""
    x = spread_over(low, high)
    f, error = examined.at(x)
    with np.errstate(all="ignore"):
        f = (
            np.exp(np.where(error < 1e-3 * (1 + np.abs(f)), f, np.nan))
            if logarithmic
            else np.where(error <= 1e-3 * np.abs(f), f, np.nan)
        )
        return x, f, np.nansum(f[:, 1:-1] * (x[:, 2:] - x[:, :-2]) / 2, axis=1)


def _advice(examined: Examined, logarithmic: bool, limits: Limits | None) -> str:
    """A support on which it would be a density, if one of the usual ones will do."""
    lows, highs = ([end, *guesses(examined.domains)] for end in (ZERO, ENDLESS))
    for low, high in [(low, high) for low in lows for high in highs][1:] if limits is None else ():
        first, last = examined.end(low), examined.end(high)
        if np.all(first < last) and np.all(np.abs(_sum(examined, logarithmic, first, last)[2] - 1) < 0.05):
            code = as_code(low, high, examined.domains)
            return f"It is a density on a part of the line only. Declare that part, with {code}."
    if limits is None and np.all(
        np.abs(_sum(examined, logarithmic, 0.0, np.inf)[2] + _mirrored(examined, logarithmic) - 1) < 0.01
    ):
        return "It is on the whole real line, but lifetimes are positive. Write it for jnp.log(x), and divide by x."
    return (
        "Correct the formula or its constant; or if it holds only between two ends, give them as support=(low, high)."
    )


def _mirrored(examined: Examined, logarithmic: bool) -> Floats:
    """Roughly its integral over the negative numbers."""
    other = dataclasses.replace(examined, function=lambda x, *values: examined.function(-x, *values))
    return _sum(other, logarithmic, 0.0, np.inf)[2]


def formula_from_density(
    name: str,
    function: Callable[..., ArrayLike],
    domains: Mapping[str, Domain],
    support: Declared,
    *,
    logarithmic: bool,
) -> Formula:
    """The family with this density or log density, after checking that it is one."""
    scalar, trials = (
        traced(name, "logpdf" if logarithmic else "pdf", function, domains, "x"),
        written.trial_values(domains),
    )
    examined, limits = Examined(name, scalar, domains, "x"), declared(name, support, domains)

    def refusal(trial: int, said: str) -> InputError:
        advice = _advice(examined, logarithmic, limits)
        return InputError(f"{name} is not a density: {written.at_trial(domains, trial)}{said}. {advice}")

    x, f, _ = _sum(examined, logarithmic, *(limits.at(trials) if limits else (0.0, np.inf)))
    for i, j in np.argwhere(f < 0)[:1]:
        raise refusal(i, f"it is negative, {f[i, j]:.4g} at x = {x[i, j]:.4g}")
    for panels in _PANELS:
        density = _Density(scalar, logarithmic, domains, limits, panels)
        if np.all((miss := np.abs((integrals := density.integrals()) - 1)) < 1e-10):
            break
    for i in np.flatnonzero(~(miss < 1e-4))[:1]:
        found = "diverges" if not integrals[i] < 1e6 else f"is {integrals[i]:.6g}, not 1"
        raise refusal(i, f"its integral {found}")
    formula = density.formula(name)
    source = Written(scalar, tuple(domains), "logpdf" if logarithmic else "pdf", limits[:2] if limits else ())
    return dataclasses.replace(formula, scaling=find_scaling(formula, pointwise.log_density), written=source)
