"""Finding the best optimum: starts, global methods, reweighting, and the refits of a validation."""
