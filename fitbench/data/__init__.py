"""From a table to points in our units."""
