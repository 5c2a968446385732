"""Lattices, selections, outlines and meshing. The only layer that imports Gmsh."""
