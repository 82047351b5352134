"""Which device runs, and what is said when no GPU can."""

import sys
from types import ModuleType

import numpy as np
import pytest

import fempricing as fp


def run(**options):
    return fp.monte_carlo(fp.BlackScholes(0.2), fp.Option(fp.Call(100), 1), 100, 4096, 1, **options)


def altered(cupy, **changes):
    """A module of its own, because a module's device is tried only once."""
    module = ModuleType("cupy")
    vars(module).update(vars(cupy), **changes)
    return module


def no_driver(*_):
    raise OSError("no driver\nwas found")


@pytest.fixture(params=["missing", "broken", "no driver", "no compiler", "wrong sums"])
def reason(request, cupy, monkeypatch, tmp_path):
    """Of a CuPy that does not work."""
    if request.param == "broken":
        (tmp_path / "cupy.py").write_text("raise AttributeError('built for another NumPy')")
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.delitem(sys.modules, "cupy")
        return "cannot be imported .*built for another NumPy"
    module, said = {
        "missing": (None, r'cannot be imported .*pip install "\.\[cuda\]"'),
        "no driver": (altered(cupy, ones=no_driver), "no GPU works .*no driver was found"),
        "no compiler": (altered(cupy, RawKernel=no_driver), "no GPU works"),
        "wrong sums": (altered(cupy, ones=cupy.zeros), "a test kernel gave 0.0, not 256"),
    }[request.param]
    monkeypatch.setitem(sys.modules, "cupy", module)
    return said


def test_auto_takes_a_gpu_that_works(cupy):
    assert run().device == "cuda"
    assert "advance" in {kernel.name for kernel in cupy.launches}


def test_cpu_leaves_a_gpu_alone(cupy):
    assert run(device="cpu").device == "cpu"
    assert cupy.launches == []


def test_with_no_gpu_cuda_says_why_and_auto_takes_the_cpu(reason):
    with pytest.raises(RuntimeError, match=f'device="cuda" needs an NVIDIA GPU: .*{reason}'):
        run(device="cuda")
    result = run(device="auto")
    assert result.device == "cpu"
    np.testing.assert_array_equal(result.value, run(device="cpu").value)


def test_an_unknown_device_is_refused():
    with pytest.raises(ValueError, match=r"unknown device .gpu.*auto, cpu, cuda"):
        run(device="gpu")
