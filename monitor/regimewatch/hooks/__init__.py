"""The plugin system: hook specifications, what hooks hand over, and the registry of it all."""
