"""The prior of all the parameters: a user's argument, checked, and its density in a kernel."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ....errors import InputError
from ....families.derived.ordering import like_pairs, part_at, relabellings
from ....families.domain import Domain
from ....families.formula import Formula
from ....numerics.kernels import standard_settings
from ....numerics.logspace import log1mexp, log_sum_exp
from ....numerics.types import Floats
from ....optimisation.options import Options
from .margins import CHOICES, NAMED, Form, Margin, Numbers, coordinates, log_density, log_slope, named_margin
from .written import FUNCTION, Written, joint_density, own_margin

_PROBED, _SHARES = 8.0, np.linspace(0.02, 0.98, 25)
"""A user's prior is probed at these shares of its probability; or if those are unknown, of coordinates this far out."""


class HasLogProb(Protocol):
    """A distribution, such as those of TensorFlow Probability, NumPyro and Distrax."""

    def log_prob(self, value: Array, /) -> Array:
        """The log density."""


PriorSpec = Mapping[str, str | HasLogProb] | str | Callable[..., object]
"""A prior for each parameter by name; one text for all; or one function of all, which gives the log density."""


@dataclass(frozen=True)
class Density:
    """A prior without its numbers. Kernels are kept for each."""

    formula: Formula
    forms: tuple[Form | None, ...]
    """None for a fixed parameter."""
    joint: Written | None
    held: frozenset[int]
    """The parameters whose components keep their labels."""

    @property
    def identity(self) -> str | None:
        """Names it, if it has no part of a user's."""
        if self.joint or not NAMED.issuperset(filter(None, self.forms)):
            return None
        return repr(([form and form.__name__ for form in self.forms], sorted(self.held)))

    def __call__(self, user: Sequence[Array], numbers: Sequence[Array], *, barrier: bool = False) -> Array:
        """The log density of the unconstrained parameters, summed over the labellings of like components.

        With `barrier` it falls to 0 at each end of its support, so that a search stays inside.
        """
        each, domains = iter(zip(*[iter(numbers)] * len(Numbers._fields), strict=True)), self.formula.domains.values()
        free = [(i, f, d, Numbers(*next(each))) for i, (f, d) in enumerate(zip(self.forms, domains, strict=True)) if f]

        def of_labelling(t: Sequence[Array]) -> Array:
            found = self.joint.function(*self.formula.constrain(t)) if self.joint else jnp.zeros_like(t[0])
            for i, form, domain, own in free:
                found += log_density(form, domain, t[i], own)
                if barrier:
                    found += log1mexp(t[i] - own.first) + log1mexp(own.last - t[i])
            return jnp.where(found == found, found, -jnp.inf)

        terms = [of_labelling(t) for t in relabellings(self.formula, user, self.held)]
        total = terms[0] if len(terms) == 1 else log_sum_exp(terms)
        for weights in self.formula.compound.simplexes() if self.formula.compound else ():
            total = jnp.where(sum(1 / (1 + jnp.exp(-user[i])) for i in weights) <= 1, total, -jnp.inf)
        return total + sum(log_slope(domain, user[i]) for i, _, domain, _ in free)


@dataclass(frozen=True, eq=False)
class Prior:
    """A prior for one family."""

    formula: Formula
    margins: Mapping[str, Margin]
    """Those of the free parameters, in order. Beside a `joint` density they only hold the bounds."""
    held: frozenset[int]
    """The parameters whose components keep their labels."""
    joint: Written | None = None
    unused: Sequence[str] = ()
    """The fixed parameters that were given a prior too."""

    @functools.cached_property
    def free(self) -> list[int]:
        """The places of the free parameters."""
        return [self.formula.parameters.index(name) for name in self.margins]

    @functools.cached_property
    def density(self) -> Density:
        """What a kernel is compiled for."""
        forms = tuple(self.margins[name].form if name in self.margins else None for name in self.formula.parameters)
        return Density(self.formula, forms, self.joint, self.held)

    @property
    def numbers(self) -> Floats:
        """What that kernel is given."""
        return np.array([margin.numbers for margin in self.margins.values()], float).ravel()

    @property
    def ends(self) -> Floats:
        """(2, free): the coordinates between which it is positive."""
        return np.transpose([[own.numbers.first, own.numbers.last] for own in self.margins.values()])

    @property
    def improper(self) -> list[str]:
        """The parameters whose own priors are improper."""
        return [] if self.joint else [name for name, own in self.margins.items() if own.quantiles is None]

    @property
    def known_proper(self) -> bool:
        """Whether it is proper by its margins alone."""
        return not (self.joint or self.improper)

    @property
    def normalised(self) -> bool:
        """Whether its density is known to integrate to 1. Several weights of a mixture also have to leave a rest."""
        simplexes = self.formula.compound.simplexes() if self.formula.compound else []
        return self.known_proper and not any(set(weights) & set(self.free) for weights in simplexes)

    @property
    def labelled(self) -> list[str]:
        """The names of the `held` parameters."""
        return [self.formula.parameters[i] for i in self.held]

    @property
    def swaps(self) -> bool:
        """Whether like components can change places."""
        return bool(self.formula.compound and any(like_pairs(self.formula.compound, self.held)))

    def probe(self) -> Floats | None:
        """If it has a part of a user's: its density at a few points, by which an edit shows."""
        if self.density.identity:
            return None
        first, last = np.clip(self.ends, -_PROBED, _PROBED)
        user = np.zeros((len(self.formula.domains), len(_SHARES)))
        for i, own, low, high in zip(self.free, self.margins.values(), first, last, strict=True):
            user[i] = low + _SHARES * (high - low) if own.quantiles is None else np.quantile(own.quantiles, _SHARES)
        with standard_settings():
            return np.asarray(jax.vmap(lambda t: self.density(list(t), list(self.numbers)), 1)(user))

    @property
    def stated(self) -> dict[str, str]:
        """Each free parameter's prior, in words."""
        return {name: FUNCTION if self.joint else own.text for name, own in self.margins.items()}


def _suggestion(domain: Domain) -> str:
    if math.isfinite(domain.high - domain.low):
        return "beta(2, 2)"
    if domain.low == 0:
        return "gamma(2, 1)"
    return "normal(0, 10)" if domain.low == -domain.high else "flat"


def _example(options: Options) -> str:
    own = {name: _suggestion(d) for name, d in options.space.domains.items() if name not in options.fixed}
    flags = " ".join(f"--prior '{name}={text}'" for name, text in own.items())
    return f"For example, with numbers that suit your data's unit: prior={own!r}; on the command line, {flags}."


def _margin(name: str, given: object, options: Options) -> Margin:
    domain = options.space.domains[name]
    low, high = options.bounds.get(name, (domain.low, domain.high))
    try:
        if isinstance(given, str):
            return named_margin(given, domain, low, high)
        if hasattr(given, "log_prob"):
            return own_margin(given, domain, low, high)
        raise InputError("must be text, or have a method log_prob that is written in JAX.")
    except InputError as error:
        shown = repr(given) if isinstance(given, str | int | float) else f"a {type(given).__name__}"
        raise InputError(f"The prior of {name}, {shown}, {error} For example: {_suggestion(domain)!r}.") from None


def _within_bounds(name: str, options: Options) -> Margin:
    """A density of 1 between the parameter's bounds."""
    domain = options.space.domains[name]
    first, last = coordinates(domain, np.array(options.bounds.get(name, (domain.low, domain.high))))
    form = named_margin("flat", domain, domain.low, domain.high).form
    return Margin(FUNCTION, form, domain, Numbers(first=first, last=last), None)


def _held(formula: Formula, options: Options) -> frozenset[int]:
    """The parameters that are fixed, or have bounds that a change of labels would break."""
    names = formula.parameters
    found = set(options.fixed)
    for compound, offset, i, j in like_pairs(formula.compound) if formula.compound else ():
        found |= options.bounds.keys() & {names[offset + k] for k in compound.own}
        for pair in zip(*(names[part_at(compound, offset, k).span] for k in (i, j)), strict=True):
            if options.bounds.get(pair[0]) != options.bounds.get(pair[1]):
                found |= options.bounds.keys() & set(pair)
    return frozenset(map(names.index, found))


def checked_prior(prior: PriorSpec | None, formula: Formula, options: Options) -> Prior:
    """From a user's argument."""
    free = [name for name in formula.parameters if name not in options.fixed]
    if not free:
        raise InputError("Every parameter is fixed, so there is no posterior. Leave one free.")
    if prior is None:
        raise InputError(f"A posterior needs a prior, and none is assumed. Choose from {CHOICES}. {_example(options)}")
    if callable(prior):
        try:
            joint = joint_density(prior, formula.parameters)
        except InputError as error:
            raise InputError(f"The prior's function {error}") from error.__cause__
        return Prior(formula, {name: _within_bounds(name, options) for name in free}, _held(formula, options), joint)
    given = dict.fromkeys(free, prior) if isinstance(prior, str) else prior
    if not isinstance(given, Mapping):
        raise InputError(f"prior must map names to priors, but is a {type(prior).__name__}. {_example(options)}")
    formula.check_names(given, "prior", complete=False)
    if missing := [name for name in free if name not in given]:
        raise InputError(f"There is no prior for {', '.join(missing)}, and none is assumed. {_example(options)}")
    margins = {name: _margin(name, given[name], options) for name in free}
    return Prior(formula, margins, _held(formula, options), unused=[name for name in given if name not in free])
