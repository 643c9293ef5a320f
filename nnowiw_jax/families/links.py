"""Further scales for a probability: those of the normal, gamma and beta distributions, and the plain one."""

import math
from functools import cached_property

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erfc

from ..numerics import incomplete
from ..numerics.logspace import horner, log1mexp, log_exprel, log_of_tiny
from .probability import Probability

_ROOT_HALF = math.sqrt(0.5)


class _ByTail(Probability):
    """A link that gives its density, and the ratio to it of whichever tail it can compute well."""

    def _tail(self) -> tuple[Array, Array]:
        """log(tail/density), and whether the tail is the lower one."""
        raise NotImplementedError

    @cached_property
    def known(self) -> tuple[Array, Array]:
        """`_tail`, computed once."""
        return self._tail()

    def log_tail(self) -> Array:
        """The logarithm of that tail."""
        return jnp.where(self.log_density == -jnp.inf, -jnp.inf, self.log_density + self.known[0])

    @cached_property
    def logit(self) -> Array:
        tail, lower = self.log_tail(), self.known[1]
        tail = jnp.where(tail >= 0, -jnp.finfo(tail.dtype).eps, tail)
        odds = tail - log1mexp(-tail)
        return jnp.where(lower, odds, -odds)

    @cached_property
    def log_hazard(self) -> Array:
        ratio, lower = self.known
        return jnp.where(lower, self.log_density - self.logsf, -ratio)


class Probit(_ByTail):
    """F = Φ(value)."""

    @cached_property
    def log_density(self) -> Array:
        return -0.5 * (self.value * self.value + math.log(2 * math.pi))

    def _tail(self) -> tuple[Array, Array]:
        lower = self.value < 0
        return jnp.log(_mills(jnp.where(lower, -self.value, self.value))), lower


def _mills(z: Array) -> Array:
    """Φ(-z)/φ(z), for z ≥ 0."""
    # Far out the product overflows, and its derivatives cancel; the asymptotic series does not.
    far = z > (20 if z.dtype == jnp.float64 else 8)
    inverse = 1 / jnp.where(far, z, 20.0)
    series = inverse * horner(inverse * inverse, [math.prod(range(-1, -2 * k, -2)) * 1.0 for k in range(11)])
    x = _ROOT_HALF * jnp.where(far, 1.0, z)
    return jnp.where(far, series, math.sqrt(math.pi / 2) * (jnp.exp(x * x) * erfc(x)))


class LogGamma(_ByTail):
    """F = P(a, exp(value))."""

    def __init__(self, value: Array, a: Array) -> None:
        super().__init__(value)
        self.a = a

    @cached_property
    def log_density(self) -> Array:
        return jnp.where(self.value == jnp.inf, -jnp.inf, incomplete.log_gamma_density(self.value, self.a))

    def _tail(self) -> tuple[Array, Array]:
        return incomplete.gamma_tail(self.value, self.a)

    def log_tail(self) -> Array:
        return self.mended(super().log_tail(), self.known[1])

    def mended(self, log_tail: Array, lower: Array) -> Array:
        """`log_tail`, but for a tiny shape's lower tail, which is so near 1 that it needs a series."""
        small = lower & (self.a < 1e-3) & (self.value > -jnp.inf)
        t, a = jnp.where(small, self.value, 0.0), jnp.where(small, self.a, 0.0)
        return jnp.where(small, incomplete.log_gamma_cdf_of_small_shape(t, a, small), log_tail)


class Prentice(_ByTail):
    """F = P(1/q², exp(q·value)/q²), or for a negative q its complement; and at q = 0, Φ(value)."""

    def __init__(self, value: Array, q: Array) -> None:
        super().__init__(value)
        self.q, self.near = q, jnp.abs(q) < 0.3
        far = jnp.where(self.near, 1.0, q)
        self.gamma = LogGamma(jnp.where(self.near, 0.0, far * value) - jnp.log(far * far), 1 / (far * far))

    @cached_property
    def log_density(self) -> Array:
        return incomplete.prentice_density(self.value, self.q)

    @cached_property
    def _either(self) -> tuple[Array, Array]:
        own = (jnp.where(self.near, x, 0.0) for x in (self.value, self.q))
        return incomplete.prentice_tail(*own, self.near, self.gamma.value, self.gamma.a)

    def _tail(self) -> tuple[Array, Array]:
        ratio, lower = self._either
        ratio -= jnp.log(jnp.where(self.near, 1.0, jnp.abs(self.q)))
        return ratio, jnp.where(self.near, self.value < 0, lower == (self.q > 0))

    def log_tail(self) -> Array:
        return self.gamma.mended(super().log_tail(), self._either[1])


class LogitBeta(_ByTail):
    """F = I_u(a, b), where logit u = value."""

    def __init__(self, value: Array, a: Array, b: Array) -> None:
        super().__init__(value)
        self.a, self.b = a, b

    @cached_property
    def log_density(self) -> Array:
        return incomplete.logit_beta_density(self.value, self.a, self.b)

    def _tail(self) -> tuple[Array, Array]:
        return incomplete.beta_tail(self.value, self.a, self.b)


class Wald(_ByTail):
    """F = Φ(A) + exp(2·ratio)·Φ(-B), where A and B are √(ratio/x)·(x ∓ 1) at x = exp(value)."""

    def __init__(self, value: Array, ratio: Array) -> None:
        super().__init__(value)
        self.log_root = (jnp.log(ratio) - value) / 2
        self.A = jnp.sqrt(ratio) * (jnp.expm1(value / 2) - jnp.expm1(-value / 2))

    @cached_property
    def log_density(self) -> Array:
        return self.log_root + Probit(self.A).log_density

    def _tail(self) -> tuple[Array, Array]:
        lower, gap = self.A < 0, 2 * jnp.exp(self.log_root)
        near, far = _mills(jnp.where(lower, -self.A, self.A)), _mills(self.A + gap)
        # Far up, both ratios are like 1/z, and their difference cancels.
        upper = jnp.where(self.A > 1e3, near * gap / (self.A + gap), near - far)
        # It does so too across a small gap, where it is the gap times the mean of the slopes 1 - z·ratio.
        close = (gap < 2 * float(jnp.finfo(gap.dtype).eps) ** (1 / 3)) & (self.A <= 1e3)
        A, step = (jnp.where(close, x, 0.0) for x in (self.A, gap))
        upper = jnp.where(close, step * (1 - (A * near + (A + step) * far) / 2), upper)
        return jnp.log(jnp.where(lower, near + far, upper)) - self.log_root, lower


class Poisson(Probability):
    """F = (1 - exp(-a·Q))/(1 - exp(-a)), which is Q at a = 0, on Q's own scale."""

    def __init__(self, Q: Probability, a: Array) -> None:
        super().__init__(Q.value)
        self.Q, self.a, self.rising = Q, a, Q.rising

    @cached_property
    def logit(self) -> Array:
        return self.Q.logit + log_exprel(self.a * self.Q.cdf) - log_exprel(-self.a * self.Q.sf)

    @cached_property
    def log_density(self) -> Array:
        # The mass is near Q = 0 for a large a, and near Q = 1 for a large -a; each form is small there.
        a, above = self.a, self.a > 0
        return self.Q.log_density + a * jnp.where(above, -self.Q.cdf, self.Q.sf) - log_exprel(jnp.where(above, -a, a))

    @cached_property
    def log_hazard(self) -> Array:
        return self.Q.log_hazard - log_exprel(-self.a * self.Q.sf)


class Plain(Probability):
    """F = value: a user's cdf whose upper tail can only come by subtraction."""

    @cached_property
    def cdf(self) -> Array:
        return jnp.where(self.value < 0, 0.0, jnp.where(self.value > 1, 1.0, self.value))

    @cached_property
    def logcdf(self) -> Array:
        return jnp.where(self.cdf == 0, -jnp.inf, log_of_tiny(jnp.where(self.cdf == 0, 1.0, self.cdf)))

    @cached_property
    def logsf(self) -> Array:
        return jnp.where(self.cdf == 1, -jnp.inf, jnp.log1p(-jnp.where(self.cdf == 1, 0.0, self.cdf)))

    @cached_property
    def logit(self) -> Array:
        return self.logcdf - self.logsf

    @cached_property
    def log_density(self) -> Array:
        return jnp.zeros_like(self.value)


def log_gamma_guide(a: Array) -> tuple[Array, Array]:
    """Roughly the mean and the variance of log W for W ~ Gamma(a), for any a."""
    return jnp.log(a + 0.5) - 1 / a, 1 / (a + 0.5) + 1 / (a * a)


def roughly(F: Probability, mean: Array, variance: Array) -> Array:
    """Roughly the quantile at F of a normal distribution with these moments."""
    return mean + 0.614 * F.logit * jnp.sqrt(variance / (1 + 0.16 * jnp.maximum(jnp.abs(F.logit) - 1.1, 0.0)))


def log_gamma_quantile(F: Probability, a: Array) -> Array:
    """Roughly the quantile at F of log W for W ~ Gamma(a), which is nearly normal but for an exponential lower tail."""
    normal = roughly(F, 0 * a, 1 / (a + 0.5))
    exponential = (0.614 * F.logit - 0.35 * jnp.maximum(-F.logit - 1.1, 0.0)) / a
    return log_gamma_guide(a)[0] + jnp.sign(F.logit) * jnp.sqrt(normal * normal + exponential * exponential + 1e-30)
