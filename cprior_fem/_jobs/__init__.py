"""The jobs that users ask for, from a problem to a result."""
