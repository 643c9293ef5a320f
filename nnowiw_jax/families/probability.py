"""A probability F, held on a scale where both of its tails keep their digits.

Each class is one scale: F = link(value), with the link a fixed distribution on the real line.
Any other form (log F, log S, log(-log S), the logit) is computed when first asked for. A baseline
and a generator only say what F is. The density then follows from the link's own density and the
derivative of `value`, so that no large terms cancel.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, reduce

import jax.numpy as jnp
from jax import Array, lax

from ..numerics.logspace import log1mexp, log_gumbel, log_softplus, loglog_gumbel, negligible, softplus


class Probability:
    """F = 1/(1 + exp(-value)). Subclasses with another link override `logit` and `log_density`."""

    rising = True
    """Whether F rises with `value`."""

    def __init__(self, value: Array) -> None:
        self.value = value

    @cached_property
    def logit(self) -> Array:
        """log(F/S)."""
        return self.value

    @cached_property
    def logcdf(self) -> Array:
        """log F."""
        return -softplus(-self.logit)

    @cached_property
    def logsf(self) -> Array:
        """log S."""
        return -softplus(self.logit)

    @cached_property
    def cloglog(self) -> Array:
        """log(-log S)."""
        return log_softplus(self.logit)

    @cached_property
    def loglog(self) -> Array:
        """log(-log F)."""
        return log_softplus(-self.logit)

    @cached_property
    def cdf(self) -> Array:
        """F."""
        return jnp.exp(self.logcdf)

    @cached_property
    def sf(self) -> Array:
        """S = 1 - F."""
        return jnp.exp(self.logsf)

    @cached_property
    def log_density(self) -> Array:
        """log |dF/d value|."""
        return self.logcdf + self.logsf

    @cached_property
    def log_hazard(self) -> Array:
        """log |dF/d value| - log S."""
        return self.logcdf if type(self) is Probability else self.log_density - self.logsf

    def log_rise_to(self, later: Probability) -> Array:
        """log(later - F), as later·S·(1 - the ratio of their odds), which cancels in neither tail."""
        gap = later.logit - self.logit
        wide = gap > negligible(gap)  # Also where a tail has underflowed, and the gap has no derivative.
        return later.logcdf + self.logsf + jnp.where(wide, 0.0, log1mexp(jnp.where(wide, 1.0, gap)))

    def reaches(self, ends: Sequence[float]) -> Array:
        """Where F has rounded to any of the `ends`, which are 0, 1 or both."""
        return reduce(jnp.logical_or, (self.cdf == end for end in ends))

    def constant_at(self, ends: Sequence[float], value: Array) -> Array:
        """A function of F, with no forward derivatives where it `reaches` those. Far out, F's own can be 0·∞."""
        return jnp.where(self.reaches(ends), lax.stop_gradient(value), value)

    def __invert__(self) -> Probability:
        """1 - F."""
        return _Complement(self)

    def __pow__(self, power: Array | float) -> Probability:
        """F^power."""
        return ~Cloglog(self.loglog + jnp.log(jnp.asarray(power, self.value.dtype)))


class Cloglog(Probability):
    """F = 1 - exp(-exp(value))."""

    @cached_property
    def cloglog(self) -> Array:
        return self.value

    @cached_property
    def logsf(self) -> Array:
        return -jnp.exp(self.value)

    @cached_property
    def logcdf(self) -> Array:
        return log_gumbel(self.value)

    @cached_property
    def loglog(self) -> Array:
        return loglog_gumbel(self.value)

    @cached_property
    def logit(self) -> Array:
        return self.logcdf - self.logsf

    @cached_property
    def cdf(self) -> Array:
        return jnp.where(self.logsf > -0.5, -jnp.expm1(self.logsf), 1 - self.sf)

    @cached_property
    def log_density(self) -> Array:
        return self.value + self.logsf

    @cached_property
    def log_hazard(self) -> Array:
        return self.value


def _mirrored(name: str) -> cached_property[Array]:
    return cached_property(lambda self: getattr(self.other, name))


class _Complement(Probability):
    def __init__(self, other: Probability) -> None:
        super().__init__(other.value)
        self.other = other
        self.rising = not other.rising

    logcdf, logsf = _mirrored("logsf"), _mirrored("logcdf")
    cloglog, loglog = _mirrored("loglog"), _mirrored("cloglog")
    cdf, sf = _mirrored("sf"), _mirrored("cdf")
    log_density = _mirrored("log_density")

    @cached_property
    def logit(self) -> Array:
        return -self.other.logit

    def __invert__(self) -> Probability:
        return self.other
