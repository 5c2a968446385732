"""Derivatives: each load increment as a Block on a pyadjoint tape, and the way into torch."""

from .. import _fem  # noqa: F401  (it checks that DOLFINx and PETSc are installed)
