"""One stream's life: admitting ticks, calibrating, watching. The daemon and `analyze` share it."""
