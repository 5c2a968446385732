"""Errors, units, tables, files and ranks: what every other layer needs."""
