"""`regress`, and its results."""
