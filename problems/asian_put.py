"""Pironneau (2012), Figure 4.3: an Asian put in the spot x and its average y."""

import matplotlib.pyplot as plt
import numpy as np
import skfem

import fempricing as fp


@skfem.BilinearForm
def form(u, v, w, vol=0.3, rate=0.03):  # nothing diffuses in y
    x, slope = w.x[0], u.grad[0]
    return vol**2 / 2 * x**2 * slope * v.grad[0] + ((vol**2 - rate) * x * slope + rate * u) * v


put, box = lambda x: np.maximum(100 - x[1], 0), fp.Box([0, 0], [250, 250])
_, axes = plt.subplots(1, 3, figsize=(16, 4.3), layout="constrained")
for ax, left in zip(axes[::-1], (3.96, 1.96, 0.96), strict=True):  # years to maturity, of 4
    asian = fp.Problem(form, put, box, left, transport=lambda x, t: [0, (x[1] - x[0]) / (4 - t)])
    solution = fp.solve(asian, at=(100, 100), rtol=1e-2, degree=3, cells=(16, 28))
    ax.set_title(f"{left} years to maturity")
    solution.plot("out/asian_put.png", ax=ax)
