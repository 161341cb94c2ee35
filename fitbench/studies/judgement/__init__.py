"""Whether a fit can be used, and what is probably wrong with it."""
