"""What is solved: unknowns, parameters, elements, loads and states. It needs no DOLFINx."""
