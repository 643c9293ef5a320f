"""Families made from others: by generators, as mixtures and the like, on a support, or under covariates."""
