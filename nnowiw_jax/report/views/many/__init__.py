"""Batches of fits, their groups, and their limits."""

from . import fits, groups  # noqa: F401  (registers them)
