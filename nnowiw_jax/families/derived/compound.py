"""Families made of others: mixtures, competing risks, a cured fraction and a threshold."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence

import jax.numpy as jnp
from jax import Array

from ...errors import InputError
from ...numerics.logspace import log1mexp, log_or_nothing, log_sum_exp, softplus, tamed
from ..domain import Domain, Values, between
from ..ends import Ends
from ..formula import Compound, Formula, Part
from ..probability import Cloglog, Probability
from ..scaling import Scaling
from .composition import numbered
from .support import confined, inside_of

MOST_COMPONENTS = 4
_SHARE = between(0, 1)
_LOG_ODDS = Domain(-math.inf, math.inf, closed=True, linear=True)
_DEEPEST = 85.0
"""The exponential of more would overflow in float32."""
MOST_NESTED = 12
"""Twice what a mixture of cure models over four generators needs. The cost of compiling can double with each."""


def view_of(part: Part, name: str, y: Array, values: Sequence[Array]) -> Array:
    """One logarithm of a component, which may be -∞ where the others carry the sum."""
    formula, span = part
    if name in ("log_density", "log_hazard"):
        return tamed(functools.partial(formula.log_density, of=name), [y, *values[span]])
    return tamed(lambda *args: getattr(formula.law(*args), name), [y, *values[span]])


def _tails(part: Part, y: Array, values: Sequence[Array]) -> tuple[Array, Array]:
    """A component's log F and log S, from one evaluation."""
    formula, span = part
    logit = tamed(lambda *args: formula.law(*args).logit, [y, *values[span]])
    F, endless = Probability(jnp.where(jnp.isinf(logit), 0.0, logit)), jnp.isinf(logit)
    return jnp.where(endless, jnp.minimum(logit, 0.0), F.logcdf), jnp.where(endless, jnp.minimum(-logit, 0.0), F.logsf)


def _top(part: Part, values: Sequence[Array]) -> Probability:
    """A component's F(∞)."""
    ceiling = part.formula.ceiling
    return Probability(ceiling(*values[part.span]) if ceiling else jnp.full_like(values[0], jnp.inf))


def _label(parts: Sequence[str]) -> str:
    return "+".join(f"({name})" if "+" in name and len(parts) > 1 else name for name in parts)


def _scaling(compound: Compound, size: int) -> Scaling | None:
    """A change of unit moves each component, and a shift."""
    scalings = [(scaling, span) for formula, span in compound.parts if (scaling := formula.scaling)]
    if len(scalings) < len(compound.components):
        return None
    shifts = list(compound.own) if compound.kind == "shifted" else []

    def on_rescale(c: Values, *theta: Values) -> tuple[Values, ...]:
        moved = [t + c if i in shifts else t for i, t in enumerate(theta)]
        for scaling, span in scalings:
            moved[span] = scaling.rescale(theta[span], c)
        return tuple(moved)

    first, *others = (span.stop + i - size for scaling, span in scalings for i in scaling.moved)
    return Scaling(size, first, on_rescale, others=(*others, *(i - size for i in shifts)))


def _depth(formula: Formula) -> int:
    if formula.parts:
        return 1 + _depth(formula.parts[1])
    return 1 + max(map(_depth, formula.compound.components)) if formula.compound else 0


def check_nesting(depth: int) -> None:
    """Refuse a family that is made of others too many times over."""
    if depth > MOST_NESTED:
        raise InputError(
            f"The family is nested more than {MOST_NESTED} deep, which is the limit. Each generator, mixture, cure "
            "fraction or shift over another family counts as one. Use fewer."
        )


def _formula(
    compound: Compound, own: Mapping[str, Domain], law: Callable[..., Probability], definition: str
) -> Formula:
    components = compound.components
    check_nesting(1 + max(map(_depth, components)))
    suffixes = [f"_{i}" for i in range(1, len(components) + 1)] if len(components) > 1 else [""]
    theirs = [(name + end, d) for f, end in zip(components, suffixes, strict=True) for name, d in f.domains.items()]
    names, domains = zip(*own.items(), *theirs, strict=True)
    known = [f.identity for f in components if f.identity]
    kind = f"{compound.kind} by log odds" if compound.log_odds else compound.kind
    identity = f"{kind}{known}" if len(known) == len(components) else None
    name, scaling = f"{compound.kind}:{_label([f.name for f in components])}", _scaling(compound, len(names))
    named = dict(zip(numbered(names), domains, strict=True))
    return Formula(name, named, identity, law, definition=definition, scaling=scaling, compound=compound)


def _several(kind: str, components: Sequence[Formula]) -> None:
    if not 2 <= len(components) <= MOST_COMPONENTS:
        raise InputError(
            f"{kind} takes 2 to {MOST_COMPONENTS} components, as in '{kind}:weibull+lognormal', "
            f"but has {len(components)}."
        )


def _spanning(formula: Formula, first_to_end: Sequence[Part] = ()) -> Formula:
    """The formula within its components' supports: up to the earliest end of `first_to_end`, or else the latest."""
    assert formula.compound
    parts = formula.compound.parts
    if not any(part.formula.support for part in parts):
        return formula

    def ends(*values: Array) -> Ends:
        lows = (f.ends(*values[span]).low for f, span in parts)
        highs = (f.ends(*values[span]).high for f, span in first_to_end or parts)
        return Ends(
            functools.reduce(jnp.minimum, lows), functools.reduce(jnp.minimum if first_to_end else jnp.maximum, highs)
        )

    return confined(formula, ends)


def log_shares(log_odds: Sequence[Array]) -> list[Array]:
    """The logarithms of shares that add up to 1, from those of their ratios to the last."""
    ratios = [*log_odds, jnp.zeros_like(log_odds[0])]
    # Each is taken against the others alone, so that the logarithm of a share near 1 keeps its digits too.
    return [-softplus(log_sum_exp(ratios[:i] + ratios[i + 1 :]) - own) for i, own in enumerate(ratios)]


def log_weights(compound: Compound, values: Sequence[Array]) -> list[Array]:
    """The logarithms of a mixture's weights or a cured fraction, and of the rest: NaN if that is negative."""
    weights = [values[i] for i in compound.own]
    if compound.log_odds:
        return log_shares(weights)
    rest = 1 - functools.reduce(jnp.add, weights)
    rest = jnp.where((rest < 0) & (rest > -8 * float(jnp.finfo(rest.dtype).eps)), 0.0, rest)
    return [log_or_nothing(w) for w in (*weights, rest)]


# Compiled kernels are kept for each Formula object, so the same components must give the same object.
@functools.lru_cache(maxsize=256)
def mixture(*components: Formula, log_odds: bool = False) -> Formula:
    """Each unit belongs to one component."""
    _several("mixture", components)
    compound = Compound("mixture", components, log_odds=log_odds)

    def total(values: Sequence[Array], each: Callable[[Part], Array]) -> Array:
        return log_sum_exp(
            [w + each(part) for w, part in zip(log_weights(compound, values), compound.parts, strict=True)]
        )

    def view(name: str, y: Array, values: Sequence[Array]) -> Array:
        return total(values, lambda part: view_of(part, name, y, values))

    def law(y: Array, *values: Array) -> Probability:
        tails = {part.span.start: _tails(part, y, values) for part in compound.parts}
        return Probability(
            total(values, lambda p: tails[p.span.start][0]) - total(values, lambda p: tails[p.span.start][1])
        )

    def density(y: Array, *values: Array, of: str) -> Array:
        if of == "log_density":
            return view(of, y, values)
        # The hazards, weighted by each component's share of the survivors: far out, f and S would both underflow.
        logsf, hazards = view("logsf", y, values), []
        for w, part in zip(log_weights(compound, values), compound.parts, strict=True):
            share = w + view_of(part, "logsf", y, values) - logsf
            hazards.append(jnp.where(share > -jnp.inf, share + view_of(part, of, y, values), -jnp.inf))
        return jnp.where(logsf == -jnp.inf, jnp.nan, log_sum_exp(hazards))

    def ceiling(*values: Array) -> Array:
        return total(values, lambda part: _top(part, values).logcdf) - total(values, lambda p: _top(p, values).logsf)

    weights = {f"weight_{i}": _LOG_ODDS if log_odds else _SHARE for i in range(1, len(components))}
    found = _formula(compound, weights, law, "F = Σ weight_i·F_i")
    defective = any(f.ceiling for f in components)
    return _spanning(dataclasses.replace(found, density=density, ceiling=ceiling if defective else None))


@functools.lru_cache(maxsize=256)
def competing(*components: Formula, log_odds: bool = False) -> Formula:
    """Each unit fails from whichever component comes first."""
    _several("competing", components)
    compound = Compound("competing", components, log_odds=log_odds)

    def total(name: str, y: Array, values: Sequence[Array]) -> Array:
        return log_sum_exp([view_of(part, name, y, values) for part in compound.parts])

    def law(y: Array, *values: Array) -> Probability:
        return Cloglog(total("cloglog", y, values))

    def density(y: Array, *values: Array, of: str) -> Array:
        hazard = total("log_hazard", y, values)
        return hazard if of == "log_hazard" else hazard + law(y, *values).logsf

    def ceiling(*values: Array) -> Array:
        return Cloglog(log_sum_exp([_top(part, values).cloglog for part in compound.parts])).logit

    proper = [part for part in compound.parts if not part.formula.ceiling]
    found = _formula(compound, {}, law, "S = Π S_i")
    return _spanning(dataclasses.replace(found, density=density, ceiling=None if proper else ceiling), proper)


@functools.lru_cache(maxsize=256)
def cure(base: Formula, *, log_odds: bool = False) -> Formula:
    """A share of the units never fails."""
    compound, inner = Compound("cure", (base,), log_odds=log_odds), Part(inside_of(base), slice(1, None))

    def logit(share: Array, logcdf: Array, logsf: Array) -> Array:
        cured, rest = log_weights(compound, [share])
        return rest + logcdf - log_sum_exp([cured, rest + logsf])

    def law(y: Array, *values: Array) -> Probability:
        return Probability(logit(values[0], *_tails(inner, y, values)))

    def density(y: Array, *values: Array, of: str) -> Array:
        cured, rest = log_weights(compound, values)
        if of == "log_density":
            return rest + inner.formula.log_density(y, *values[1:])
        logsf = log_sum_exp([cured, rest + view_of(inner, "logsf", y, values)])
        return rest + view_of(inner, "log_density", y, values) - logsf

    def ceiling(*values: Array) -> Array:
        top = _top(Part(base, inner.span), values)
        return logit(values[0], top.logcdf, top.logsf)

    def inverse(F: Probability, share: Array, *values: Array) -> Array:
        # F/(S - cured) are the odds of the units that can fail.
        cured, _ = log_weights(compound, [share])
        none = cured == -jnp.inf
        log_share = jnp.where(none, 0.0, log1mexp(jnp.where(none, 1.0, F.logsf - cured)))
        return base.log_quantile(F.logit - log_share, *values)

    found = _formula(compound, {"cured": _LOG_ODDS if log_odds else _SHARE}, law, "S = cured + (1 - cured)·S_0")
    found = dataclasses.replace(found, density=density, ceiling=ceiling, inverse=inverse)
    return confined(found, lambda _, *values: base.ends(*values)) if base.support else found


@functools.lru_cache(maxsize=256)
def shifted(base: Formula, *, log_odds: bool = False) -> Formula:
    """No unit fails before a threshold."""
    compound = Compound("shifted", (base,), log_odds=log_odds)

    def log_share(y: Array, shift: Array) -> Array:
        """log((x - shift)/x)."""
        none = shift == 0
        linear = -shift * jnp.exp(jnp.where(none & (y > -_DEEPEST), -y, 0.0))  # It is 0, but has a derivative.
        return jnp.where(none, linear, log1mexp(y - jnp.where(none, y - 1, log_or_nothing(shift))))

    def moved(y: Array, shift: Array) -> Array:
        """log(exp(y) + shift)."""
        start = jnp.log(jnp.where(shift == 0, 1.0, shift))
        finite = jnp.isfinite(y)
        found = jnp.where(finite, start + softplus(jnp.where(finite, y, 0.0) - start), jnp.where(y < 0, start, y))
        return jnp.where(shift == 0, y, found)

    def law(y: Array, shift: Array, *values: Array) -> Probability:
        return inside_of(base).law(y + log_share(y, shift), *values)

    def density(y: Array, shift: Array, *values: Array, of: str) -> Array:
        share = log_share(y, shift)
        return inside_of(base).log_density(y + share, *values, of=of) - share

    def inverse(F: Probability, shift: Array, *values: Array) -> Array:
        return moved(base.log_quantile(F.logit, *values), shift)

    found = _formula(compound, {"shift": Domain(0.0, math.inf, closed=True)}, law, "X = shift + X_0")
    ceiling = base.ceiling and (lambda _, *values: base.ceiling(*values))  # type: ignore[misc]
    found = dataclasses.replace(found, density=density, ceiling=ceiling, inverse=inverse)
    return confined(found, lambda shift, *values: Ends(*(moved(end, shift) for end in base.ends(*values))))


KINDS: dict[str, Callable[..., Formula]] = {f.__name__: f for f in (mixture, competing, cure, shifted)}
