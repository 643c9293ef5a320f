"""Monte Carlo studies: plan, run, summarise."""
