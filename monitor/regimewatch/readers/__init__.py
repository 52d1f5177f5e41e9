"""Reading histories from files."""
