"""The `cprior` command."""
