"""What a study is to do: a user's arguments, checked before any work."""

from .checking import METHODS, SIZES, planned
from .plan import Chunk, Plan, versions
from .population import Truth

__all__ = ["METHODS", "SIZES", "Chunk", "Plan", "Truth", "planned", "versions"]
