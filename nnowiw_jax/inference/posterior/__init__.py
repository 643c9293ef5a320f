"""Posteriors: the prior, weighted points that stand for each posterior, and the figures that follow from those."""
