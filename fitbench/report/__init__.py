"""Tables, plots and pages, drawn from results alone."""
