"""Errors, arrays, units, ranks and the keys of inputs: what every other layer needs."""
