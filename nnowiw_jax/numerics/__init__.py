"""Log-space primitives, root finding and second-order differentiation."""
