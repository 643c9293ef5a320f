"""Fitting as pure JAX functions of the data: the objectives, and the estimates."""
