"""A family's cdf, density, hazard and log-likelihood as formulas, each checked against the family."""
