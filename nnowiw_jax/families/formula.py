"""A family's mathematics, as the rest of the package uses it. `Family` wraps it for users."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..errors import InputError
from ..numerics import quadrature
from ..numerics.logspace import node_sum
from ..numerics.roots import increasing_root
from ..numerics.types import Floats
from .ends import Ends
from .probability import Probability
from .scaling import Scaling
from .space import Space

Map = Callable[..., Probability]


class Written(NamedTuple):
    """A formula as its author wrote it, for printing."""

    source: str | Callable[..., Array]
    """A built-in one's docstring; or a user's function of x or G, and the parameters."""
    names: tuple[str, ...]
    """Of those parameters."""
    kind: Literal["cdf", "pdf", "logpdf"] = "cdf"
    ends: tuple[Callable[..., Array], ...] = ()
    """Those of a user's support, as functions of the parameters."""
    held: tuple[tuple[str, float], ...] = ()
    """The parameters that a sub-model holds at constants."""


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
    written: Written | None = None
    wide_basins_over: tuple[str, ...] = ()
    """The baselines over which it gives a family with `wide_basins`."""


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
    density: Callable[..., Array] | None = None
    """(y, *values, of=) → `log_density`, where there is a better way than the slope of `law`."""
    support: Support | None = None
    """None if it is all the positive numbers."""
    ceiling: Callable[..., Array] | None = None
    """(*values) → the logit of F(∞), if some units never fail."""
    compound: Compound | None = None
    """What lies under any generators, if that is made of other families."""
    effect: tuple[str, Formula] | None = None
    """If the first parameter is a regression's linear predictor: its model, and the family that it acts on."""
    written: Written | None = None

    @property
    def layers(self) -> list[Formula]:
        """This formula, and each that lies under its generators, down to the baseline."""
        return [self, *(self.parts[1].layers if self.parts else ())]

    def ends(self, *values: Array) -> Ends:
        """Those of its support."""
        if self.support:
            return self.support.ends(*values)
        return Ends(jnp.full_like(values[0], -jnp.inf), jnp.full_like(values[0], jnp.inf))

    def extremes(self, *values: Array) -> Ends:
        """The log quantiles at 0 and 1: the ends of the support, but ∞ if some units never fail."""
        low, high = self.ends(*values)
        return Ends(low, jnp.where(self.ceiling(*values) < jnp.inf, jnp.inf, high) if self.ceiling else high)

    def check_values(self, values: Sequence[Floats], what: str) -> None:
        """Refuse a mixture's weights that leave less than nothing for the last component."""
        for weights in self.compound.simplexes() if self.compound else ():
            if np.any((total := np.sum([values[i] for i in weights], axis=0)) > 1 + 1e-12):
                raise InputError(
                    f"In {what}, {' + '.join(self.parameters[i] for i in weights)} is {np.max(total):g}, but can be 1 "
                    "at most: the last component has the rest."
                )

    def log_density(self, y: Array, *values: Array, of: str = "log_density") -> Array:
        """The log density of log X at y, or with `of="log_hazard"` its log hazard."""
        if self.density is not None:
            return self.density(y, *values, of=of)

        def link(y: Array) -> tuple[Array, Array]:
            F = self.law(y, *values)
            return F.value if F.rising else -F.value, getattr(F, of)

        _, slope, rate = jax.jvp(link, (y,), (jnp.ones_like(y),), has_aux=True)
        return rate + jnp.log(slope)

    def log_quantile(self, logit: Array, *values: Array) -> Array:
        """The y at which log(F/S) = logit; ∞ if F never gets there."""
        if self.ceiling is None:
            return self._reached_quantile(logit, *values)
        ceiling = jax.lax.stop_gradient(self.ceiling(*values))
        reached = logit < ceiling
        return jnp.where(reached, self._reached_quantile(jnp.where(reached, logit, ceiling - 1), *values), jnp.inf)

    def smooth_quantile(self, logit: Array, *values: Array) -> Array:
        """The same, with exact first and second derivatives that do not pass through a root finder."""
        if self.inverse is not None and not (self.compound and self.compound.searches):
            return self.log_quantile(logit, *values)
        level, held = jax.lax.stop_gradient((logit, values))
        y = jax.lax.stop_gradient(jax.jit(self.log_quantile)(level, *held))  # As one call, which needs no derivatives.
        _, slope = jax.jvp(lambda y: self.law(y, *held).logit, (y,), (jnp.ones_like(y),))
        for _ in range(2):  # From the root, each step of the chord method makes one more derivative exact.
            y -= (self.law(y, *values).logit - logit) / slope
        return y

    def standard_moment(self, r: Array, mean: Array, sd: Array, *values: Array) -> Array:
        """E[((X - mean)/sd)^r] for a whole r, by one short rule, for a search. It cannot tell that this diverges."""

        def term(z: Array, weight: Array, r: Array, mean: Array, sd: Array, *values: Array) -> Array:
            y = self.smooth_quantile(*jnp.broadcast_arrays(z, *values))
            return weight * ((jnp.exp(y) - mean) / sd) ** jax.lax.stop_gradient(r).astype(int)

        return node_sum(term, quadrature.short_rule(), jnp.array(True), r, mean, sd, *values)

    def _reached_quantile(self, logit: Array, *values: Array) -> Array:
        if self.inverse is not None:
            return self.inverse(Probability(logit), *values)
        target = jnp.arcsinh(logit)  # Tames tails where the logit grows exponentially.
        if self.support is None:
            guess = self.guide(Probability(logit), *values) if self.guide else jnp.zeros_like(logit)
            return increasing_root(lambda y: jnp.arcsinh(self.law(y, *values).logit) - target, guess)
        ends, law = self.support.ends(*values), self.support.inside.law

        def miss(w: Array) -> Array:
            y, below, above = ends.clamped(ends.at(w))
            return jnp.where(below, -jnp.inf, jnp.where(above, jnp.inf, jnp.arcsinh(law(y, *values).logit))) - target

        start = jnp.where((ends.high == jnp.inf) & (ends.low > -jnp.inf), ends.low, 0.0)
        return ends.at(increasing_root(miss, start + jnp.zeros_like(logit)))


class Carrier(NamedTuple):
    """A parameter that can put an end of the support anywhere, whatever the others are."""

    index_: int
    """Counted from the end, so that it holds for any generators in front."""
    logarithmic: bool
    """Whether the end's logarithm is linear in the parameter's, or else the end in the parameter."""


@dataclass(frozen=True, eq=False)
class Support:
    """Where a family's lifetimes lie."""

    ends: Callable[..., Ends]
    """(*values) → the ends. One that depends on a value that is NaN is NaN."""
    inside: Formula
    """The formula, for y between the ends alone."""
    carriers: tuple[Carrier | None, Carrier | None] = (None, None)


class Part(NamedTuple):
    """A family within another, and where its parameters are."""

    formula: Formula
    span: slice


@dataclass(frozen=True, eq=False)
class Compound:
    """A family made of others. The parameters are any generators', then its own, then each component's."""

    kind: Literal["mixture", "competing", "cure", "shifted"]
    components: tuple[Formula, ...]
    start: int = 0
    """How many parameters the generators have."""
    labelled: bool = False
    """Whether the data say which component each failure is from, so that like components cannot change places."""
    log_odds: bool = False
    """Whether weights and cured fractions, at any depth, are given by the logarithms of their ratios to the rest."""

    @property
    def own(self) -> range:
        """The places of the weights, the cured fraction or the shift."""
        count = {"mixture": len(self.components) - 1, "competing": 0}.get(self.kind, 1)
        return range(self.start, self.start + count)

    @property
    def parts(self) -> list[Part]:
        """The components."""
        cuts = list(itertools.accumulate((len(f.domains) for f in self.components), initial=self.own.stop))
        return [Part(f, slice(*span)) for f, span in zip(self.components, itertools.pairwise(cuts), strict=True)]

    @property
    def searches(self) -> bool:
        """Whether the quantile of some component needs a root finder."""
        return any(f.inverse is None for each, _ in self.nested() for f in each.components)

    def nested(self, offset: int = 0) -> Iterator[tuple[Compound, int]]:
        """This one and each within it, with the place of its first parameter."""
        yield self, offset
        for formula, span in self.parts:
            yield from formula.compound.nested(offset + span.start) if formula.compound else ()

    def places(self, kind: str) -> list[list[int]]:
        """The own parameters of each compound of one kind, at any depth."""
        return [[offset + i for i in each.own] for each, offset in self.nested() if each.kind == kind]

    def simplexes(self) -> list[list[int]]:
        """The weights of each mixture that has several."""
        return [weights for weights in self.places("mixture") if len(weights) > 1]
