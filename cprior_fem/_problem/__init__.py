"""A problem as typed objects, and its file."""
