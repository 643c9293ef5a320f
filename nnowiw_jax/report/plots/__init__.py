"""Matplotlib figures. Importing this loads Matplotlib."""
