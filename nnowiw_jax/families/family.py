"""`Family` and `Generator`, which are what users hold of a formula, and families by name."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import jax.numpy as jnp
from jax.tree_util import register_static
from jax.typing import ArrayLike

from ..errors import InputError
from . import catalogue
from .custom.cdf import formula_from_cdf, transform_from_cdf
from .custom.limits import Declared
from .custom.pdf import formula_from_density
from .custom.written import names_of
from .derived import compound
from .derived.composition import composed
from .domain import Domain
from .formula import Formula, Transform
from .functions import Functions
from .pure.arguments import Params


class _Named:
    _formula: Any

    @property
    def name(self) -> str:
        """What results call it."""
        return self._formula.name

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, the outermost generator's first."""
        return self._formula.parameters

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}({', '.join(self.parameters)})>"


@register_static
class Family(Functions, _Named):
    """A family of distributions on the positive reals.

    Every method is pure, follows the caller's dtype, and works under `jit`, `grad`, `hessian` and
    `vmap`. `params` maps each name in `parameters` to an array, which is broadcast against `x`; or it is
    one array of raw coordinates, as `constrain` takes. Parameters outside their range give NaN. Get one
    from `nnowiw_jax.family` or `Family.from_cdf`.
    """

    @staticmethod
    def from_cdf(
        name: str, cdf: Callable[..., ArrayLike], /, *, support: Declared = None, **parameters: Domain
    ) -> Family:
        """The family with a given cdf. The density comes by differentiation, and the quantile by root finding.

        Args:
            name: What results call the family.
            cdf: The function `cdf(x, *parameters)`, written with `jax.numpy`. One that is no cdf is refused.
            support: The ends (low, high) between which the formula holds, or a function of the parameters that
                gives them.
            **parameters: Each parameter's range: `positive`, `real` or `between(lo, hi)`.
        """
        if isinstance(support, Domain) and "support" in (names := names_of(cdf)):  # A parameter may have that name.
            given, support = parameters | {"support": support}, None
            parameters = {key: given[key] for key in (*names, *given) if key in given}
        return wrapped(formula_from_cdf(name, cdf, parameters, support))

    @staticmethod
    def from_pdf(
        name: str, pdf: Callable[..., ArrayLike], /, *, support: Declared = None, **parameters: Domain
    ) -> Family:
        """The family with a given density. The cdf comes by quadrature.

        Args:
            name: What results call the family.
            pdf: The function `pdf(x, *parameters)`, written with `jax.numpy`. It must integrate to 1.
            support: As for `from_cdf`.
            **parameters: Each parameter's range: `positive`, `real` or `between(lo, hi)`.
        """
        return wrapped(formula_from_density(name, pdf, parameters, support, logarithmic=False))

    @staticmethod
    def from_logpdf(
        name: str, logpdf: Callable[..., ArrayLike], /, *, support: Declared = None, **parameters: Domain
    ) -> Family:
        """The family with a given log density. The cdf comes by quadrature.

        Args:
            name: What results call the family.
            logpdf: The function `logpdf(x, *parameters)`, written with `jax.numpy`, with its normalising constant.
            support: As for `from_cdf`.
            **parameters: Each parameter's range: `positive`, `real` or `between(lo, hi)`.
        """
        return wrapped(formula_from_density(name, logpdf, parameters, support, logarithmic=True))

    def to_tfp(self, params: Params, *, validate_args: bool = False) -> Any:
        """A TensorFlow Probability distribution.

        Args:
            params: A value for each parameter. They may be traced, as in a joint distribution.
            validate_args: Whether a parameter or a lifetime outside its range raises an error, outside `jit`.
        """
        from .tfp import distribution_class  # TFP takes seconds to import.

        return distribution_class(self._formula)(jnp.stack(self._values(params), axis=-1), 0.0, validate_args)


@dataclass(frozen=True, repr=False)
class Generator(_Named):
    """A map from cdfs to cdfs. Call it on a `Family` to get a `Family`."""

    _formula: Transform

    @staticmethod
    def from_cdf(name: str, cdf: Callable[..., ArrayLike], /, **parameters: Domain) -> Generator:
        """The generator F = cdf(G, *parameters).

        Args:
            name: What results call the generator.
            cdf: A function, written with `jax.numpy`, that rises from 0 to 1 on (0, 1).
            **parameters: Each parameter's range: `positive`, `real` or `between(lo, hi)`.
        """
        return Generator(transform_from_cdf(name, cdf, parameters))

    def __call__(self, family: Family) -> Family:
        """The family F = T(G), for `family`'s G. This generator's parameters come first; a repeated name gets _2."""
        if not isinstance(family, Family):
            raise InputError(f"{self.name} applies to a Family, as in {self.name}(nw.family('weibull')).")
        return wrapped(composed(self._formula, formula_of(family)))


Registered = TypeVar("Registered", bound=Family | Generator)
_WRAPPERS: weakref.WeakValueDictionary[Formula, Family] = weakref.WeakValueDictionary()


def wrapped(formula: Formula) -> Family:
    """The one Family of a formula."""
    return _WRAPPERS.setdefault(formula, Family(formula))


def formula_of(name: str | Family) -> Formula:
    """The formula of a Family, or of a name."""
    return name._formula if isinstance(name, Family) else catalogue.formula(name)  # noqa: SLF001  (the way in)


def family(name: str | Family) -> Family:
    """A family by its name.

    Args:
        name: An alias, a baseline, "generator:…:baseline", "mixture:…+…", "competing:…+…", "cure:…" or
            "shifted:…", in any letter case. A `Family` is returned as it is.
    """
    return name if isinstance(name, Family) else wrapped(catalogue.formula(name))


def mixture(*families: str | Family) -> Family:
    """The family F = Σ weight_i·F_i. Each component's parameters end in its number, and the last weight is the rest.

    Args:
        *families: Two to four names or `Family` objects.
    """
    return wrapped(compound.mixture(*map(formula_of, families)))


def competing(*families: str | Family) -> Family:
    """The family S = Π S_i, of the first failure among independent causes. Parameters end in their cause's number.

    Args:
        *families: Two to four names or `Family` objects.
    """
    return wrapped(compound.competing(*map(formula_of, families)))


def register(part: Registered) -> Registered:
    """Make a family or a generator known by its name, and return it.

    Args:
        part: A `Family` or a `Generator`. It replaces one of that name that was registered before.
    """
    if not isinstance(part, Family | Generator):
        raise InputError(f"Only a Family or a Generator can be registered, but this is {part!r}.")
    catalogue.add(part._formula)  # noqa: SLF001  (the catalogue holds what is wrapped)
    return part
