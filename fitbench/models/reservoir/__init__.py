"""The petroleum industry's correlations."""
