"""The discounted kernel density and its divergences. Nothing here does I/O or reads a clock."""
