"""Models of pure fluids that extend kinetic theory to high density."""
