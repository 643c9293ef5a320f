"""The families and generators that ship with the package."""
