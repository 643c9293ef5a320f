"""Many small regressions, each on its own covariates, as jobs of the compiled queue."""
