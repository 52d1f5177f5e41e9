"""Densities of quantities that cannot be negative (Malec and Schienle, 2012)."""
