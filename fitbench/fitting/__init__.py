"""Problem, solver, multistart, uncertainty, validation and parallel runs."""
