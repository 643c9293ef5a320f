"""Log-space primitives, root finding, quadrature, derivatives and compiling."""
