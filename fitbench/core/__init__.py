"""What every other package builds on: errors, limits, safe expressions, derivatives."""
