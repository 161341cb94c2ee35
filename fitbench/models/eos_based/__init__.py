"""Models built on an equation of state."""
