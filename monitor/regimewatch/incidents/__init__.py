"""Incidents: the alerts that one market event raises on a group's members, taken as one."""
