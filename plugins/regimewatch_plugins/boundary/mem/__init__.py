"""Multiplicative error models: a level is its forecast mean times an error of mean one."""
