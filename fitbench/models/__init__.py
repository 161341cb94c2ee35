"""One file a model; mixing rules; published coefficient tables as data files."""
