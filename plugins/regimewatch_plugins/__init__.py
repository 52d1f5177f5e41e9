"""The built-in plugins. Each subpackage is an entry point, found as anyone's plugin is."""
