"""What the loads that the package brings along have in common."""

from collections.abc import Hashable


class BuiltIn:
    """Its class fixes its form."""

    @property
    def kind(self) -> Hashable:
        return type(self).__name__
