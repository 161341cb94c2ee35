"""The catalogue, file readers, units, downloads and data checks."""
