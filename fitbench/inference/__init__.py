"""How well an optimum is known."""
