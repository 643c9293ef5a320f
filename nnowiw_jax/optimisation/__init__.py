"""From a Model to a Solution: starts, search, the engine, status and covariance."""
