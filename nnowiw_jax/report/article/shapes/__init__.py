"""The shapes that a family's density and hazard can take, and members that show them."""
