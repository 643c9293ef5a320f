"""What users call to fit data, and its results."""
