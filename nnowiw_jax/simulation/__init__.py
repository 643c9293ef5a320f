"""Monte Carlo studies. A `plan` is run in three steps: `draw`, `analyse` and `summarise`."""
