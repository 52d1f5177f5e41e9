"""The density of a sample, with a bandwidth from the data and confidence bands."""
