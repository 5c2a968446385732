"""One reader for each kind of drawing or mesh file."""
