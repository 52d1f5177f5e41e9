"""Kernels as they smooth a fixed sample, and the boundary kernels of the live engine."""
