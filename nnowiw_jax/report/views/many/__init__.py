"""Batches of fits and of regressions, their groups, and their limits."""

from . import fits, groups, regressions  # noqa: F401  (registers them)
