"""A design of three rubbers, and simulated prints of it. Every measurement here is synthetic."""

import numpy as np
import pytest

import cprior_fem as cp

MODULI = {"soft": 0.4, "medium": 0.8, "firm": 2.5}
# The initial of each member's rubber, from one design of this problem. Many layouts are as good,
# and round-off decides which one a search ends at, so these tests do not run the search.
LAYOUT = (
    "fffffffffsffffsfmsfssfssfssfssssfssfssfssfssfssfssssfsmfssfsmssmmmsfmmfsfmsfssfs"
    "sfssfssfssfsfmsfsfsffffmmssffsfffsfsffffssffsmfssffffsffsffsfssfffssmsffssfsffsf"
    "sfmsmmffffsmfssffsffsffffsffsfsfsffffffssfsssfmssfsfffmsfsssssfsfsfsfffsmsmmssff"
    "smmfsffffffmsffffff"
)


@pytest.fixture(scope="session")
def designed():
    lattice = cp.Lattice.fill([[-40, -40], [40, -40], [40, 40], [-40, 40]], 11, area=4)
    materials = {name: cp.Material(cp.NeoHookean(each)) for name, each in MODULI.items()}
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    egg = np.column_stack([72 * np.cos(angles), (60 + 8 * np.cos(angles)) * np.sin(angles)])
    conditions = [cp.Support(cp.Box([-9, -9], [9, 9]))], [cp.Traction(0.3)]
    names = {name[0]: name for name in MODULI}
    asked = {"target": cp.Outline(egg), "design": {"variable": "material"}}
    code = [names[initial] for initial in LAYOUT]
    return cp.solve(cp.Problem(lattice, materials, *conditions, code=code, **asked))
