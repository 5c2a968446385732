"""Files to build from, or to check a design with elsewhere."""
