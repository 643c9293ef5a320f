"""What a Solution shows of itself: identifiability, spikes, simpler families and goodness of fit."""
