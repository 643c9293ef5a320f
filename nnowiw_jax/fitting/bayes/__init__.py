"""`posterior` and `posterior_many`, and their results."""
