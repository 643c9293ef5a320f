"""Many samples at once: `fit_many`, `fit_groups`, and their results."""
