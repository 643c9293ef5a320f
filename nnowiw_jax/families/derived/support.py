"""A formula that holds only between two ends, made right everywhere."""

import dataclasses
from collections.abc import Callable
from functools import cached_property

import jax.numpy as jnp
from jax import Array, lax

from ..ends import Ends, nearness
from ..formula import Carrier, Formula, Support
from ..probability import Probability


def _masked(name: str) -> cached_property[Array]:
    def view(self: "_Confined") -> Array:
        nothing = {"cdf": 0.0, "sf": 1.0, "logsf": 0.0, "loglog": jnp.inf}.get(name, -jnp.inf)
        everything = {"cdf": 1.0, "sf": 0.0, "logcdf": 0.0, "logit": jnp.inf, "cloglog": jnp.inf}.get(name, -jnp.inf)
        top = everything if self.top is None else getattr(self.top, name)
        return jnp.where(self.below, nothing, jnp.where(self.above, top, getattr(self.inside, name)))

    return cached_property(view)


class _Confined(Probability):
    """0 below the support, and above it 1, or `top` if some units never fail."""

    def __init__(self, inside: Probability, below: Array, above: Array, top: Probability | None) -> None:
        super().__init__(inside.value)
        self.inside, self.below, self.above, self.top = inside, below, above, top

    logit, logcdf, logsf, cloglog, loglog, cdf, sf = map(
        _masked, ("logit", "logcdf", "logsf", "cloglog", "loglog", "cdf", "sf")
    )

    def log_rise_to(self, later: Probability) -> Array:
        assert isinstance(later, _Confined)
        # From below the support, or to above it, a single tail is the whole answer.
        one_tail = self.below | (later.above & (later.top is None))
        first, second = (Probability(jnp.where(one_tail, filler, F.logit)) for F, filler in ((self, 0.0), (later, 1.0)))
        rise = jnp.where(self.below, later.logcdf, jnp.where(one_tail, self.logsf, first.log_rise_to(second)))
        return jnp.where(later.below | self.above, -jnp.inf, rise)


def confined(
    inside: Formula, ends: Callable[..., Ends], carriers: tuple[Carrier | None, Carrier | None] = (None, None)
) -> Formula:
    """The formula that is `inside` between the ends, and has no density beyond them."""

    def law(y: Array, *values: Array) -> Probability:
        y, below, above = ends(*values).clamped(y)
        return _Confined(inside.law(y, *values), below, above, inside.ceiling and Probability(inside.ceiling(*values)))

    def density(y: Array, *values: Array, of: str) -> Array:
        own, step = ends(*values), nearness(y)
        low, high = lax.stop_gradient(own)
        inner, below, above = own.clamped(y)
        at_low, at_high = below & (y > low - step), above & (y < high + step)
        end, inwards = jnp.where(at_low, low, high), jnp.where(at_low, step, -step)
        # The point just within the end keeps the derivatives of y.
        y = jnp.where(at_low | at_high, end + inwards + (y - lax.stop_gradient(y)), inner)
        found = inside.log_density(y, *values, of=of)
        # At an end it is the limit from within. That is finite if the density is level there, and the tail linear.
        near, *held = lax.stop_gradient((y, *values))
        if inside.density is None and inside.ceiling is None:
            F = inside.law(near, *held)
            level = jnp.where(at_low, F.logcdf, F.logsf) - jnp.log(jnp.abs(near - end))
            change = jnp.where(at_high & (of == "log_hazard"), 1.0, level - lax.stop_gradient(found))
        else:
            change = lax.stop_gradient(found) - inside.log_density(near + inwards, *held, of=of)
        limit = jnp.where(jnp.abs(change) < 0.01, found, jnp.where(change > 0, jnp.inf, -jnp.inf))
        beyond = jnp.where(above & (of == "log_hazard") & (inside.ceiling is None), jnp.inf, -jnp.inf)
        return jnp.where(at_low | at_high, limit, jnp.where(below | above, beyond, found))

    return dataclasses.replace(inside, law=law, density=density, support=Support(ends, inside, carriers))


def inside_of(formula: Formula) -> Formula:
    """The formula, for lifetimes within its support alone."""
    return formula.support.inside if formula.support else formula
