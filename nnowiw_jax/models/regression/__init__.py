"""A regression as a Model."""
