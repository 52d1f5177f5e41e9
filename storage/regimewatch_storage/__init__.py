"""Rows and bytes in SQL. No statistics are computed here."""
