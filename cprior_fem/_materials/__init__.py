"""Curves, laws and the prior. Uses torch, never DOLFINx."""
