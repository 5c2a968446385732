"""The part that is built: one geometry, for export and for analysis."""
