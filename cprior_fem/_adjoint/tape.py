"""pyadjoint, loaded so that the libraries behind it leave the signal handlers alone."""

from .._core.signals import kept_handlers

with kept_handlers():
    import pyadjoint

__all__ = ["pyadjoint"]
