"""A finished fit: its stored form, and predicting from it."""
