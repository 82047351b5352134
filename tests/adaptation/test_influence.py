"""Events in several dimensions are integrated only as finely as the price needs."""

import numpy as np
import pytest

import fempricing as fp
from fempricing import reference


@pytest.mark.parametrize(
    ("assets", "rtol"), [(2, 1e-5), pytest.param(3, 1e-3, marks=pytest.mark.slow)]
)
def test_a_bermudan_on_a_product_is_one_on_a_single_asset(assets, rtol):
    """In logarithms its exercise boundary cuts the cells obliquely."""
    vols, dates = [0.2, 0.3, 0.25][:assets], fp.Bermudan([0.25, 0.5, 0.75, 1])
    spots = np.array([[1.0] * assets, [0.9] * assets])
    solution = fp.price(
        fp.MultiAsset(vols, 0, 0.05, [0.04] * assets),
        fp.Option(fp.Put(1, fp.Product()), 1, dates),
        spots,
        rtol,
        coordinates="log",
    )
    single = fp.BlackScholes(np.linalg.norm(vols), 0.05, 0.05 - 0.01 * assets)
    truth = reference.price(single, fp.Option(fp.Put(1), 1, dates), spots.prod(axis=1))
    assert solution.converged
    assert np.all(np.abs(solution.value - truth) <= solution.error)
