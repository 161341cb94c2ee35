"""From bytes to a table: formats, headers and units."""
