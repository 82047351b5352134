import sys

import numpy as np
import pytest

import fempricing as fp
from fempricing.solvers import backends

PUT = (fp.BlackScholes(0.2, 0.05), fp.Option(fp.Put(100), 1.0), 100)


@pytest.fixture(autouse=True, params=["ImportError", "OSError"])
def _no_mkl(request, tmp_path, monkeypatch):
    (tmp_path / "pypardiso.py").write_text(f"raise {request.param}('mkl_rt not found')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "pypardiso", raising=False)
    backends._pardiso_fault.cache_clear()
    yield
    backends._pardiso_fault.cache_clear()


def test_superlu_stands_in_and_the_result_says_so():
    with pytest.warns(fp.FallbackWarning, match="mkl_rt not found.*Using SuperLU"):
        solution = fp.price(*PUT, linear_solver="pardiso")
    assert solution.settings.linear_solver == "superlu"
    assert solution.value == pytest.approx([5.573526], rel=1e-4)  # Black–Scholes formula


def test_a_large_system_falls_back_too():
    wide = np.arange(10**5 - 3000)[:, None] + [0, 3000]
    with pytest.warns(fp.FallbackWarning, match="Using SuperLU"):
        assert backends.choose_backend(None, wide, 10**5, 3).name == "superlu"


def test_a_price_that_does_not_need_it_gives_no_warning():
    assert fp.price(*PUT).value == pytest.approx([5.573526], rel=1e-4)
