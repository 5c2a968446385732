"""The coefficients of the forms on one rank's mesh. Each is made when a form first names it."""

from collections.abc import Mapping
from typing import Any

from dolfinx import fem

from .partition import Partition


class Coefficients:
    def __init__(self, partition: Partition) -> None:
        self._partition = partition
        self._functions: dict[str, dict[Any, Any]] = {}
        self._values: dict[str, tuple[Any, bool]] = {"unknowns": (0.0, False)}

    def get(self, key: str, shape: tuple[int, ...] | None) -> Any:
        """With no shape, it lies on the nodes."""
        known = self._functions.setdefault(key, {})
        if shape not in known:
            space = self._partition.space if shape is None else self._partition.cellwise(shape)
            known[shape] = fem.Function(space)
            self._fill(key, shape)
        return known[shape]

    def set(self, values: Mapping[str, Any], local: bool = False) -> None:
        """Each is a number, or has a row for each point or cell: of the mesh, or of this rank."""
        for key, value in values.items():
            self._values[key] = value, local
            for shape in self._functions.get(key, ()):
                self._fill(key, shape)

    def _fill(self, key: str, shape: tuple[int, ...] | None) -> None:
        (value, is_local), partition = self._values[key], self._partition
        if not isinstance(value, float) and not is_local:
            value = value.ravel()[partition.dofs] if shape is None else value[partition.cells]
        self._functions[key][shape].x.array[:] = (
            value if isinstance(value, float) else value.ravel()
        )
