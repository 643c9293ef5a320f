"""How a family's parameters follow a change of unit, X → c·X, and a power, X → X^p."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from .domain import Values

Move = Callable[..., tuple[Any, ...]]


@dataclass(frozen=True)
class Scaling:
    """Both moves act on the unconstrained coordinates of the last `size` parameters, the baseline's.

    `scale` and `power` index the coordinates that the moves set freely, counted from the end, so
    that they hold for any generators in front.
    """

    size: int
    scale: int
    on_rescale: Move
    """(log c, *coordinates) → the coordinates of c·X."""
    power: int | None = None
    power_sign: int = -1
    """-1 if the power's coordinate is a shape, which falls as log X spreads, and 1 if it rises."""
    others: tuple[int, ...] = ()
    """Further coordinates that change with the unit."""

    def rescale(self, theta: Sequence[Values], log_factor: Values | float) -> list[Values]:
        """The coordinates of exp(log_factor)·X."""
        return list(theta)[: -self.size] + list(self.on_rescale(log_factor, *theta[-self.size :]))

    def stretch(self, theta: Sequence[Values], log_power: Values | float) -> list[Values]:
        """The coordinates of X^exp(log_power), for an X whose scale's coordinate is 0."""
        assert self.power is not None
        moved = list(theta)
        moved[self.power] = theta[self.power] + self.power_sign * log_power
        return moved

    @property
    def moved(self) -> tuple[int, ...]:
        """The coordinates that change with the unit."""
        return (self.scale, *self.others)

    @property
    def placed(self) -> tuple[int, ...]:
        """The coordinates that only place and spread the distribution of log X."""
        return (self.scale,) if self.power is None else (self.scale, self.power)
