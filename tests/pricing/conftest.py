import numpy as np
import pytest

import fempricing as fp
from fempricing import reference


@pytest.fixture(scope="session")
def check_price():
    """Price, and assert that true error ≤ estimate ≤ tolerance at every state.

    The truth is `expected`, known to within `uncertainty`, or else the reference formula's.
    """

    def check(model, contract, at, rtol, expected=None, uncertainty=1e-12, **choices):
        solution = fp.price(model, contract, at, rtol, max_seconds=30, **choices)
        if expected is None:
            expected = reference.price(model, contract, at)
        true_error = np.abs(solution.value - expected)
        assert solution.converged
        assert np.all(true_error <= solution.error + uncertainty), (true_error, solution.error)
        assert np.all(solution.error <= solution.tolerance), (solution.error, solution.tolerance)
        return solution

    return check
