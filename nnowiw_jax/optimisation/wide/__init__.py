"""The engine for a model with many coefficients."""

from .solving import solve
from .sums import row_scores

__all__ = ["row_scores", "solve"]
