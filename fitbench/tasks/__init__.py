"""Running and resuming independent tasks, here or on a cluster."""
