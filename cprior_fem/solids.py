"""The prior for isotropic solids, and graded solids designed with it. See docs/how-to/solids.md."""

from ._jobs.solids import design, solve
from ._materials.deformations import Deformations
from ._materials.solid_prior import SolidPrior
from ._materials.solid_training import fit_prior
from ._post.solid_result import SolidResult
from ._problem.solid import SolidMesh, SolidProblem

Mesh, Problem = SolidMesh, SolidProblem

__all__ = [
    "Deformations",
    "Mesh",
    "Problem",
    "SolidPrior",
    "SolidResult",
    "design",
    "fit_prior",
    "solve",
]
