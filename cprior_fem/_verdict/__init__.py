"""Whether an equilibrium can be trusted."""
