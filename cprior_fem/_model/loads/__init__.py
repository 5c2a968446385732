"""The kinds of load, as terms of the weak form."""
