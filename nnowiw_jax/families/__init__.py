"""Families of distributions: generators composed over a baseline."""
