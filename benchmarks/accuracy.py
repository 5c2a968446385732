"""The errors that the manual quotes: ./run python benchmarks/accuracy.py [TABLE...]

It needs the reference problems and data in ../shared.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from run import heading, row

import cprior_fem as cp
from cprior_fem import solids

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
sys.path.insert(0, str(ROOT / "tests"))
from helpers import mooney_rivlin, random_gradients  # noqa: E402


def problem(name: str) -> cp.Problem:
    return cp.Problem.read(SHARED / "problems" / (name if "/" in name else f"{name}/problem.toml"))


def figure(result: cp.Result) -> float:
    return result.summary.get("shape_error", result.summary.get("chamfer"))


def kinds(result: cp.Result) -> str:
    return ", ".join(sorted({warning["kind"] for warning in result.warnings}))


def references() -> None:
    heading("problem", "optimiser", "error", "evaluations", "status", "warnings")
    paper = "bar", "airfoil", "crack", "circle", "heart"
    runs = [(name, {}) for name in (*paper, "heart/outline.toml", "tower", "two_way")]
    runs += [(name, {"optimizer": "adam"}) for name in paper]
    for name, options in [*runs, ("circle", {"optimizer": "adam", "field": "siren"})]:
        result = cp.design(problem(name), **options)
        method = " ".join(options.values())
        row(name, method, figure(result), len(result.history), result.status, kinds(result))


def silicones() -> None:
    heading(
        "design", "graded", "real materials", "on the measured curves", "evaluations", "warnings"
    )
    heart, angles = problem("silicone"), np.linspace(0, 2 * np.pi, 400, endpoint=False)
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    runs = {
        "heart": {},
        "heart, 3 materials": {"max_materials": 3},
        "heart, 2 materials and areas": {"max_materials": 2, "variable": ["code", "area"]},
        "heart, no buckling": {"buckling": True},
        "ellipse": {"target": cp.Outline(rays * [125, 85])},
        "star": {"target": cp.Outline(rays * (100 + 18 * np.cos(5 * angles))[:, None])},
        "diamond": {"target": cp.Outline([[130, 0], [0, 130], [-130, 0], [0, -130]])},
    }
    results = {name: cp.design(heart, **options) for name, options in runs.items()}
    for name, result in results.items():
        keys = "_before_catalogue", "", "_with_measured_curves"
        errors = (result.summary[f"shape_error{key}"] for key in keys)
        row(name, *errors, len(result.history), kinds(result))

    graded, levels = cp.design(heart, catalogue=False), np.array([*heart.material.codes.values()])
    nearest = levels[np.abs(graded.members["code"][:, None] - levels).argmin(axis=1)]
    print(f"\nplain rounding: {figure(cp.solve(replace(heart, code=nearest))):.3g}")
    scatter = cp.Scatter(stiffness=0.05, area=0.05, samples=400)
    print(cp.solve(replace(results["heart"].problem, scatter=scatter)).summary["scatter"])


def robust() -> None:
    heading("design", "nominal", "mean", "95th percentile", "evaluations", "seconds")
    for name, is_robust in (("as drawn", False), ("for scatter", True)):
        scatter = cp.Scatter(stiffness=0.05, area=0.05, samples=400, robust=is_robust)
        found = cp.design(replace(problem("silicone"), scatter=scatter)).summary
        spread = (found["scatter"]["monte_carlo"][key] for key in ("mean", "percentile_95"))
        row(name, found["shape_error"], *spread, found["evaluations"], found["seconds"])


def solid() -> None:
    heading("inputs", "worst of the trained materials", "worst of two between them")
    tests = {share: random_gradients(150, seed) for seed, share in enumerate((0, 0.5, 1))}
    data = [solids.Deformations(str(s), f, mooney_rivlin(f, s)) for s, f in tests.items()]
    unseen = random_gradients(200, 99)

    def error(prior: solids.SolidPrior, code: float | str, share: float) -> float:
        truth = mooney_rivlin(unseen, share)
        return np.linalg.norm(prior.evaluate(unseen, code).stress - truth) / np.linalg.norm(truth)

    for inputs in (5, 3):
        prior, codes = solids.fit_prior(data, quadratic_inputs=inputs == 5), np.linspace(-1, 1, 201)
        between = max(min(error(prior, code, share) for code in codes) for share in (0.25, 0.75))
        row(inputs, f"{max(error(prior, str(s), s) for s in tests):.2%}", f"{between:.2%}")


if __name__ == "__main__":
    if not SHARED.exists():
        sys.exit(f"{SHARED} is not here, and these figures come from its problems and data.")
    for name in sys.argv[1:] or ("references", "silicones", "robust", "solid"):
        globals()[name]()
