"""Incidents, kept up to date in the commits that open and close their members' alerts."""
