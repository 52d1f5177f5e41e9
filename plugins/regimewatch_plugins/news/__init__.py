"""The news impact curve (Garcin and Goulet)."""
