"""Newton's method, the linear solvers, and the step controllers that follow a load path."""

from .. import _fem  # noqa: F401  (it checks that DOLFINx and PETSc are installed)
