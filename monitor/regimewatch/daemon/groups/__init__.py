"""Groups inside the daemon: deriving their streams as ticks come, and again after late ones."""
