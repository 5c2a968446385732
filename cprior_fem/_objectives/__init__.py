"""What is asked of an equilibrium: targets, limits, and the verdict."""
