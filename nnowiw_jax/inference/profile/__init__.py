"""Profile-likelihood limits, for any number of samples. docs/methods.md has the steps."""
