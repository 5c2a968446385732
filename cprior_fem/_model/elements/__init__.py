"""The kinds of element. Each imports UFL only when it is asked for its form."""
