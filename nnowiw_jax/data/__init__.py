"""Intervals, samples, the file reader and the built-in data sets."""
