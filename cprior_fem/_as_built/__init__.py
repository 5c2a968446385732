"""Solving the part as built: a solid with the lattice's materials, supports and loads."""
