"""Cases in which a free boundary hides its error from a plain comparison of two solves."""

import numpy as np
import pytest
import skfem

import fempricing as fp
from fempricing import reference


def holds(solution, truth, uncertainty=0.0):
    return solution.converged and np.all(
        abs(solution.value - truth) <= solution.error + uncertainty
    )


@pytest.mark.parametrize("spot", np.linspace(100, 160, 7))
@pytest.mark.parametrize(("vol", "rtol"), [(0.32, 1e-5), (1.74, 1e-6)])
def test_a_boundary_at_rest(vol, rtol, spot):
    model, put = fp.BlackScholes(vol, 0.124, 0.0435), fp.Option(fp.Put(137), 24, fp.American())
    assert holds(fp.price(model, put, spot, rtol), reference.price(model, put, spot))


def test_a_boundary_beside_a_vertex():
    """The perpetual put, with its boundary at 0.5 and a vertex a hair to the right of it."""
    model, put = fp.BlackScholes(0.4, 0.08), fp.Option(fp.Put(1), 200, fp.American())
    mesh = skfem.MeshLine(np.array([0, *(0.502 * 1.2 ** np.arange(-2, 60))]))
    with pytest.warns(fp.ConvergenceWarning):
        solution = fp.price(model, put, 1.0, 1e-6, mesh=mesh, degree=4, steps=400)
    assert 1e-6 < abs(solution.value - 0.25) < solution.shares.space


def test_exercise_in_the_instant_before_a_barrier_date_keeps_the_order():
    barrier = fp.KnockOut(upper=105, dates=np.arange(1, 5) / 4)
    call = fp.Option(fp.Call(100), 1, fp.American(), barrier)
    coarse, fine = (fp.price(fp.BlackScholes(0.2, 0.02), call, 103, rtol) for rtol in (1e-3, 1e-5))
    assert holds(coarse, fine.value, fine.error)
    assert fine.settings.steps < 2000


def test_exercise_on_a_line_alone_gets_a_mesh_that_follows_it():
    model = fp.MultiAsset([0.3, 0.25], 0.2, 0.05)
    put = fp.Put(100, fp.BestOf())
    american = fp.price(model, fp.Option(put, 1, fp.American()), [(80, 80), (95, 90)], 3e-3)
    assert american.converged
    assert american.value[0] == pytest.approx(20, abs=american.error[0])
    assert american.value[1] > reference.price(model, fp.Option(put, 1), (95, 90)) + 0.5
