"""Posteriors, and the answers that they give."""

from . import answers, posterior  # noqa: F401  (registers them)
