"""Calibrations that someone asks for, as against those that a stream orders by itself."""
