"""Components, equations of state and pseudo-components."""
