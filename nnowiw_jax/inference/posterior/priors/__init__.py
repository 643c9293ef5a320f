"""The prior: named for each parameter, or in a user's own code."""
