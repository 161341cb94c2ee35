"""Users' formulas and functions."""
