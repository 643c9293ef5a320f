"""Estimation: objectives, starts, fits, diagnostics, uncertainty and comparison."""
