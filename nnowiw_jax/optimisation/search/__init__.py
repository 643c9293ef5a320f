"""From a problem to its Solution: local fits from many starts, or from a given one, and the conclusion from them."""

from .multistart import with_stretches
from .solving import Start, concluded, no_estimate, solve, solve_each, without_failures

__all__ = ["Start", "concluded", "no_estimate", "solve", "solve_each", "with_stretches", "without_failures"]
