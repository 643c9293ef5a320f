"""Named parameters and their ranges."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError, unknown_name
from ..numerics.types import Floats
from .domain import Domain, Values, namespace


@dataclass(frozen=True, eq=False, repr=False)
class Space:
    """The parameters of a family, a generator or a joint model. `theta` is their unconstrained coordinates."""

    name: str
    domains: Mapping[str, Domain]
    identity: str | None
    """Names the formula, if all of it is built in."""
    wide_basins: bool = field(default=False, kw_only=True)
    """Whether a search's starts are known to share an optimum even when they are far apart, so that few need go on."""

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names, in order."""
        return tuple(self.domains)

    def constrain(self, theta: Iterable[Values]) -> list[Values]:
        """The parameters at theta."""
        return [d.constrain(u) for d, u in zip(self.domains.values(), theta, strict=True)]

    def unconstrain(self, values: Iterable[Values]) -> list[Values]:
        """theta at the parameters."""
        return [d.unconstrain(v) for d, v in zip(self.domains.values(), values, strict=True)]

    def values(self, theta: Floats) -> Floats:
        """The parameters (..., p) at theta (..., p)."""
        with np.errstate(over="ignore"):
            return namespace(theta).array(self.constrain(theta.T)).T

    def slopes(self, theta: Floats) -> Floats:
        """The derivative of each parameter in its own theta, (..., p)."""
        with np.errstate(over="ignore"):
            return np.array([d.slope(u) for d, u in zip(self.domains.values(), theta.T, strict=True)]).T

    def named(self, values: Floats) -> dict[str, float]:
        """One value for each parameter, by name."""
        return dict(zip(self.domains, values.tolist(), strict=True))

    def check_names(self, params: Mapping[str, object], what: str, *, complete: bool = True) -> None:
        """Refuse unknown names in the argument `what`, and if it must be `complete`, missing ones."""
        if not isinstance(params, Mapping):
            raise InputError(
                f"{what} must map names to values, as in {{{self.parameters[0]!r}: ...}}, "
                f"but is a {type(params).__name__}."
            )
        for name in params:
            if name not in self.domains:
                raise unknown_name(f"parameter of {self.name}, in {what}:", name, self.parameters)
        if complete and (missing := [name for name in self.parameters if name not in params]):
            raise InputError(
                f"No value for {', '.join(missing)} in {what}: {self.name} needs {', '.join(self.parameters)}."
            )
