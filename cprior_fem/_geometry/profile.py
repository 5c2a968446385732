"""The shape of a beam's section, as a mesh file gives it."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Profile:
    """In the terms of a problem's `section`, `thickness` and `bore`.

    For a shape that a problem cannot have, the `name` is the file's own, in capitals. A rectangle's
    thickness is along z.
    """

    name: str
    thickness: float | None = None
    bore: float | None = None

    def scaled(self, factor: float) -> "Profile":
        return replace(self, thickness=self.thickness and self.thickness * factor)
