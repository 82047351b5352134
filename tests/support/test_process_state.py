"""What a solve does to the process around it: BLAS threads and warnings."""

import pytest
from threadpoolctl import ThreadpoolController

import fempricing as fp
from fempricing.support.runtime import small_arrays

PUT = (fp.BlackScholes(0.2), fp.Option(fp.Put(100), 1.0), 100)


@pytest.fixture
def threads():
    """Reads the thread counts of the OpenBLAS libraries, which start at 2."""
    blas = ThreadpoolController().select(internal_api="openblas")
    with blas.limit(limits=2):
        yield lambda: [library["num_threads"] for library in blas.info()]


def test_overlapping_solves_restore_the_threads_when_the_last_ends(threads):
    before, first, second = threads(), small_arrays(), small_arrays()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    during = threads()
    second.__exit__(None, None, None)
    assert during == [1] * len(before)
    assert threads() == before


def test_a_failed_solve_restores_the_threads(threads):
    before = threads()
    with pytest.raises(ValueError, match="rtol"):
        fp.price(*PUT, rtol=-1)
    assert threads() == before


def test_a_warning_points_at_the_users_line():
    with pytest.warns(fp.ConvergenceWarning, match="the mesh is fixed") as caught:
        fp.price(*PUT, degree=1, cells=10)
    assert [warning.filename for warning in caught] == [__file__]
