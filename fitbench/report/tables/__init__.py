"""The tables, and their forms as text."""
