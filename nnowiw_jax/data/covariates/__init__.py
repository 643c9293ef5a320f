"""Covariates: a table's columns, the formulas over them, and the matrices that those give."""
