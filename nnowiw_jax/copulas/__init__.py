"""Copulas: their formulas, and their NumPy-facing class."""
