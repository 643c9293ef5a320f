"""What lies behind a `Family`'s pure methods: their arguments, a row's likelihood, and the information."""
