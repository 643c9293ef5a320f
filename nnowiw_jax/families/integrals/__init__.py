"""Properties as expectations."""
