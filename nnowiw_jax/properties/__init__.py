"""Distributions at given parameters, and their properties."""
