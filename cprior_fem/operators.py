"""A prior's stress in your own DOLFINx mesh and UFL form. demos/own_form.py shows it."""

from ._fem.operators import nonlinear_problem, stress

__all__ = ["nonlinear_problem", "stress"]
