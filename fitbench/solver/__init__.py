"""What is minimised, and the way from one start to the nearest optimum."""
