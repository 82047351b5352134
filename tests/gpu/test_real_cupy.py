"""All that the real CuPy and NVRTC can do with no GPU."""

import inspect
import os
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
from device_cases import CASES

pytestmark = pytest.mark.slow

CHECK = Path(__file__).parents[2] / "gpu" / "check.py"
CHOICE = """
import fempricing as fp
given = fp.BlackScholes(0.2), fp.Option(fp.Call(100), 1.0), 100, 4096, 1
print(fp.monte_carlo(*given, device="auto").device)
try:
    fp.monte_carlo(*given, device="cuda")
except RuntimeError as error:
    print(error)
"""


@pytest.fixture(scope="module")
def cubin(real_cupy):
    """By the NVRTC that CuPy loads. Its own `compile_using_nvrtc` asks for a device."""
    from cupy.cuda import nvrtc

    @cache
    def compiled(source, architecture="sm_80"):
        program = nvrtc.createProgram(source, "kernel.cu", (), ())
        options = f"-arch={architecture}", "--std=c++17", "-ftz=true"
        try:
            nvrtc.compileProgram(program, options)
            return nvrtc.getCUBIN(program)
        except nvrtc.NVRTCError:
            raise RuntimeError(nvrtc.getProgramLog(program)) from None
        finally:
            nvrtc.destroyProgram(program)

    return compiled


def kernels(cupy, name):
    CASES[name].run("cuda", 3000, 4)
    found = {kernel.code: kernel.name for kernel in cupy.launches}
    assert set(found.values()) == {"advance", "power_sums"}
    return found.items()


def holds(binary, name):
    """Whether it has that kernel under its plain name, which is what CuPy looks for."""
    return binary.startswith(b"\x7fELF") and f".text.{name}\0".encode() in binary


@pytest.mark.parametrize("name", CASES)
def test_nvrtc_compiles_each_kernel(cubin, cupy, name):
    for source, kernel in kernels(cupy, name):
        assert holds(cubin(source), kernel)


@pytest.mark.parametrize("architecture", ["sm_60", "sm_90", "sm_120"])
def test_nvrtc_compiles_for_older_and_newer_devices(cubin, cupy, architecture):
    for source, kernel in kernels(cupy, "heston"):
        assert holds(cubin(source, architecture), kernel)


def test_nvrtc_refuses_what_only_the_host_can_build(cubin):
    with pytest.raises(RuntimeError, match="cmath"):
        cubin("#include <cmath>")


def test_the_stand_in_takes_nothing_that_cupy_does_not(real_cupy, host_cupy):
    for name, keywords in host_cupy.KEYWORDS.items():
        assert keywords <= set(inspect.signature(getattr(real_cupy, name)).parameters), name
    assert all(hasattr(real_cupy.ndarray, name) for name in host_cupy.METHODS)
    assert all(hasattr(real_cupy.cuda.runtime, name) for name in vars(host_cupy.cuda.runtime))


def without_a_gpu(*arguments):
    hidden = os.environ | {"CUDA_VISIBLE_DEVICES": ""}
    return subprocess.run([sys.executable, *arguments], env=hidden, capture_output=True, text=True)


@pytest.mark.usefixtures("real_cupy")
def test_with_no_gpu_auto_takes_the_cpu_and_cuda_says_why():
    done = without_a_gpu("-W", "error", "-c", CHOICE)
    assert done.returncode == 0, done.stderr
    device, message = done.stdout.splitlines()
    assert device == "cpu"
    assert re.search(
        r"needs an NVIDIA GPU: CuPy is installed, but no GPU works.*cudaError", message
    )


@pytest.mark.usefixtures("real_cupy")
def test_with_no_gpu_the_check_fails_in_one_line():
    done = without_a_gpu(CHECK)
    assert (done.returncode, done.stdout) == (2, "")
    assert re.fullmatch(r"Nothing was checked\. .*no GPU works.*\n", done.stderr)
