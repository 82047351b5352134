"""Heat enters a plate on the left and leaves through a cold hole; the wall is insulated."""

from pathlib import Path

import skfem
from skfem.helpers import dot, grad

import fempricing as fp


@skfem.BilinearForm
def conduction(u, v, w):
    return dot(grad(u), grad(v))


plate = Path(__file__).with_name("plate.geo")
problem = fp.Problem(conduction, 0, plate, 2.0, dirichlet={"hole": 0}, neumann={"inlet": 1})
solution = fp.solve(problem, at=[(0.5, 0), (2.5, -0.5)], rtol=1e-6)
print(solution)
solution.plot("out/plate.png")
