"""An array that pyadjoint can put on its tape."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from petsc4py import PETSc

from .._core.arrays import Floats, finite
from .._core.errors import InputError
from .._core.parallel import communicator
from .tape import pyadjoint


class Array(pyadjoint.OverloadedType):
    """An array on the pyadjoint tape, such as a control, a displacement or a gradient.

    Parameters
    ----------
    values
        Its numbers, in the problem's units. They are whole, and the same on every rank.
    """

    def __init__(self, values: ArrayLike) -> None:
        super().__init__()
        self.values: Floats = np.array(values, dtype=float)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"Array({self.values!r})"

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> "Array":
        """pyadjoint reads bounds this way."""
        if pyadjoint.annotate_tape():
            raise InputError("indexing an Array would lose its derivative. Use `adjoint.apply`.")
        return Array(self.values[index])

    def __iadd__(self, other: "Array") -> "Array":
        """Also how the tape sums derivatives, when it is not recording."""
        total = self._ad_add(other if isinstance(other, Array) else Array(other))
        if pyadjoint.annotate_tape():
            if isinstance(other, Array) and other.values.shape != self.values.shape:
                raise InputError("`+=` takes an Array of the same shape. Use `adjoint.apply`.")
            block = _Sum(other)
            for term in (self, other)[: 1 + isinstance(other, Array)]:
                block.add_dependency(term)
            pyadjoint.get_working_tape().add_block(block)
            block.add_output(total.create_block_variable())
        return total

    @classmethod
    def _ad_init_object(cls, obj: Any) -> Self:
        return cls(obj)

    def _ad_create_checkpoint(self) -> "Array":
        return Array(self.values)

    _ad_copy = _ad_create_checkpoint

    def _ad_restore_at_checkpoint(self, checkpoint: "Array") -> "Array":
        return checkpoint

    def _ad_init_zero(self, dual: bool = False) -> "Array":
        return Array(np.zeros_like(self.values))

    def _ad_convert_riesz(self, value: "Array", riesz_map: Any = None) -> "Array":
        return Array(value)

    def _ad_dot(self, other: "Array", options: Any = None) -> float:
        return float(np.vdot(self.values, other.values))

    def _ad_add(self, other: "Array") -> "Array":
        return Array(self.values + other.values)

    def _ad_mul(self, other: float) -> "Array":
        return Array(self.values * other)

    def _ad_iadd(self, other: "Array") -> None:
        self.values = self.values + other.values

    def _ad_imul(self, other: float) -> None:
        self.values = self.values * other

    def _ad_to_petsc(self, vec: Any = None) -> Any:
        """Each rank's vector takes its share of the values."""
        vec = vec or PETSc.Vec().createMPI(self.values.size, comm=communicator())
        vec.array_w[:] = self.values.ravel()[slice(*vec.getOwnershipRange())]
        return vec

    def _ad_from_petsc(self, vec: Any) -> None:
        shares = vec.comm.tompi4py().allgather(vec.array_r.copy())
        self.values = np.concatenate(shares).reshape(self.values.shape)

    def _ad_dim(self) -> int:
        return self.values.size

    def _ad_to_list(self, array: Any) -> list[float]:
        """SciPy's bounds come this way too, and may be one whole number."""
        values = np.asarray(array, dtype=float)
        return list(
            values.ravel()
            if isinstance(array, Array) or values.ndim
            else values.repeat(self.values.size)
        )

    @staticmethod
    def _ad_assign_numpy(array: "Array", source: Floats, offset: int) -> tuple["Array", int]:
        end = offset + array.values.size
        array.values = np.array(source[offset:end], dtype=float).reshape(array.values.shape)
        return array, end


class _Sum(pyadjoint.Block):
    def __init__(self, other: Any) -> None:
        super().__init__()
        self._constant = 0.0 if isinstance(other, Array) else finite("what is added", other)

    def recompute_component(self, inputs: Any, variable: Any, idx: int, prepared: Any) -> Array:
        return Array(sum(each.values for each in inputs) + self._constant)

    def evaluate_adj_component(
        self, inputs: Any, adj_inputs: Any, block_variable: Any, idx: int, prepared: Any = None
    ) -> Array:
        return Array(adj_inputs[0])

    def evaluate_tlm_component(
        self, inputs: Any, tlm_inputs: Any, block_variable: Any, idx: int, prepared: Any = None
    ) -> Array:
        return Array(sum(each.values for each in tlm_inputs if each is not None))

    def evaluate_hessian_component(self, inputs: Any, hessian_inputs: Any, *others: Any) -> Array:
        return Array(hessian_inputs[0])
