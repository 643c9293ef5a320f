"""A family's mathematics, as the rest of the package uses it. `Family` wraps it for users."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from ..numerics.roots import increasing_root
from .probability import Probability
from .scaling import Scaling
from .space import Space

Map = Callable[..., Probability]


@dataclass(frozen=True, eq=False, repr=False)
class Transform(Space):
    """A generator's mathematics: F = T(G)."""

    law: Map
    """(G, *values) → F."""
    inverse: Map | None = None
    """(F, *values) → G, where there is a closed form."""
    guide: Map | None = None
    """A cheap, smooth stand-in for a missing `inverse`."""
    definition: str = "a user's cdf"
    special_case: tuple[str, dict[str, float]] | None = None
    """The generator of which this is a sub-model, and the constants that make it so."""


@dataclass(frozen=True, eq=False, repr=False)
class Formula(Space):
    """Its functions take y = log x, and then the parameters in order, all of one shape."""

    law: Map
    """(y, *values) → F."""
    inverse: Callable[..., Array] | None = None
    """(F, *values) → y, where there is a closed form."""
    guide: Callable[..., Array] | None = None
    """A cheap, smooth stand-in for a missing `inverse`, for starts and coordinates."""
    definition: str = "a user's cdf"
    scaling: Scaling | None = None
    parts: tuple[Transform, Formula] | None = None
    """The outermost generator, and the formula that it acts on."""

    @property
    def layers(self) -> list[Formula]:
        """This formula, and each that lies under its generators, down to the baseline."""
        return [self, *(self.parts[1].layers if self.parts else ())]

    def log_density(self, y: Array, *values: Array, of: str = "log_density") -> Array:
        """The log density of log X at y, or with `of="log_hazard"` its log hazard."""

        def link(y: Array) -> tuple[Array, Array]:
            F = self.law(y, *values)
            return F.value if F.rising else -F.value, getattr(F, of)

        _, slope, rate = jax.jvp(link, (y,), (jnp.ones_like(y),), has_aux=True)
        return rate + jnp.log(slope)

    def log_quantile(self, logit: Array, *values: Array) -> Array:
        """The y at which log(F/S) = logit."""
        if self.inverse is not None:
            return self.inverse(Probability(logit), *values)
        guess = self.guide(Probability(logit), *values) if self.guide else jnp.zeros_like(logit)
        target = jnp.arcsinh(logit)  # Tames tails where the logit grows exponentially.
        return increasing_root(lambda y: jnp.arcsinh(self.law(y, *values).logit) - target, guess)
