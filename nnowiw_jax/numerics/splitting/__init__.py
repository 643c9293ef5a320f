"""Numbers kept as a head and a small tail."""
