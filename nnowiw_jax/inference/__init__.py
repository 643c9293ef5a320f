"""What follows from a Solution: confidence limits, tests and influence."""
