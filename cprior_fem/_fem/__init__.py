"""Equilibrium and its derivatives. The only layer that imports DOLFINx or PETSc."""
