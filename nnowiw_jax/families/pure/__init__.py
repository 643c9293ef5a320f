"""What lies behind a `Family`'s pure methods: their arguments, raw coordinates, and a row's likelihood."""
