"""The viscosity models, what they share, and in tables/ their published coefficients."""
