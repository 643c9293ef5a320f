"""The coordinates and the starts of a family that is made of others."""
