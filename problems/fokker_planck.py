"""The Fokker–Planck equation for the density of a noisy, damped oscillator with a cubic spring."""

import numpy as np
import skfem
from skfem.helpers import dot, grad

import fempricing as fp


@skfem.BilinearForm
def fokker_planck(p, q, w):  # ∂p/∂t = div(0.15 ∇p − p·drift), with no flux through the boundary
    x, v = w.x
    return dot(0.15 * grad(p) - p * np.array([v, -(x**3) - 0.5 * v]), grad(q))


def bump(x):
    return np.exp(-((x[0] - 1) ** 2 + x[1] ** 2) / 0.1) / (0.1 * np.pi)


problem = fp.Problem(fokker_planck, bump, fp.Box([-3, -3], [3, 3]), horizon=1.5)
solution = fp.solve(problem, at=[(0, -0.5), (0.5, -0.5)], rtol=1e-5)
print(solution)
solution.plot("out/fokker_planck.png")
