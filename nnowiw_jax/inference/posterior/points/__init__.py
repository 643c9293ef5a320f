"""Weighted points that stand for each posterior: its density and modes, the proposals, and the stages of work."""
