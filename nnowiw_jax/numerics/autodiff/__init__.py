"""Derivatives: second-order ones in one sweep, and control over those of JAX."""
