"""Families and generators from the formulas that users write."""
