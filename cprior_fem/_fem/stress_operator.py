"""The law at the quadrature points of one rank's cells, as the forms' external operators."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx_external_operator import FEMExternalOperator, evaluate_external_operators

from .._core.arrays import Floats
from .._materials.laws import ConstitutiveLaw, Response
from .forms import FormLibrary
from .operators import quadrature_space

STRESS, TANGENT, SENSITIVITY = (0, 0), (1, 0), (0, 1)


class StressOperator:
    """`stress` and `tangent` are those of the last strain, with a row for each point."""

    stress: Floats
    tangent: Floats

    def __init__(
        self,
        law: ConstitutiveLaw,
        library: FormLibrary,
        mesh: Any,
        operators: dict[Any, FEMExternalOperator],
    ) -> None:
        self.law, self._library, self._mesh = law, library, mesh
        self._operators = operators

    def set_parameters(self, of_cells: Floats) -> None:
        self.parameters = of_cells.repeat(len(self._library.stress.eval_points), axis=0)
        self.forget()

    def set_law(self, law: ConstitutiveLaw) -> None:
        self.law = law
        self.forget()

    def forget(self) -> None:
        self._respond: Response | None = None

    @cached_property
    def _space(self) -> Any:
        shape, degree = self._library.strain.ufl_shape, self._library.element.quadrature_degree
        return quadrature_space(self._mesh, shape, degree)

    def operator(self, orders: Any) -> FEMExternalOperator:
        """The stress, or one of its derivatives."""
        if orders not in self._operators:
            # The strain comes in as values, so a plain symbol saves UFL from expanding it again.
            strain = self._library.cellwise("strain", self._library.strain.ufl_shape)
            operands = strain, self._library.stress.ufl_operands[1]
            self._operators[orders] = FEMExternalOperator(
                *operands, function_space=self._space, derivatives=orders
            )
        return self._operators[orders]

    def evaluate(self, strain: Floats, *orders: tuple[int, int]) -> None:
        """The operators hold the law only meanwhile, or they would keep all this alive."""
        operators = [self.operator(each) for each in orders]
        points = operators[0].eval_points.tobytes()
        keys = ((points, operand) for operand in operators[0].ufl_operands)
        values = strain.reshape(-1, *strain.shape[2:]), self.parameters
        for each in operators:
            each.external_function = self._external_law
        try:
            evaluate_external_operators(operators, dict(zip(keys, values, strict=True)))
        finally:
            for each in operators:
                each.external_function = None

    def _external_law(self, orders: tuple[int, int]) -> Callable[[Floats, Floats], Floats]:
        def stress(strain: Floats, parameters: Floats) -> Floats:
            self._respond = self._respond or self.law.bind(parameters)
            with np.errstate(all="ignore"):  # a wild iterate is caught by its residual
                self.stress, self.tangent = self._respond(strain)
            return self.stress.ravel()

        if orders == SENSITIVITY:
            return lambda strain, parameters: self.law.sensitivity(strain, parameters).ravel()
        # The stress is asked for first, and one pass through the network gives the tangent too.
        return stress if orders == STRESS else lambda *_: self.tangent.ravel()
