"""The core's commands. Each module here lists its own in `COMMANDS`."""
