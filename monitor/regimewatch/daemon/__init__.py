"""The long-running process: source, streams, store, metrics and sinks."""
