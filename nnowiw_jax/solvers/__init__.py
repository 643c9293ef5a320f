"""Batched minimisers. Nothing here knows any statistics."""
