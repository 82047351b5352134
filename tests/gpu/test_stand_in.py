"""The other tests are worth only as much as the stand-in is strict."""

import numpy as np
import pytest

FILL = """
extern "C" __global__ void fill(double* out, int shift) {
    const int k = blockIdx.x * blockDim.x + threadIdx.x;
    out[k + shift] = k;
}
"""


@pytest.mark.parametrize(
    "misuse",
    [
        np.asarray,
        lambda x: np.array([x, x]),
        lambda x: x + np.ones(4),
        lambda x: np.array(2.0) * x,
        lambda x: x + ([1.0] * 4),
        lambda x: np.stack([x, np.ones(4)]),
        lambda x: np.where(True, x, x),
        lambda x: np.where(x > 0, x, np.ones(4)),
        lambda x: np.ones(4).__setitem__(slice(None), x),
        lambda x: x.__setitem__(slice(None), np.ones(4)),
        lambda x: np.linalg.det(x.reshape(2, 2)),
    ],
)
def test_its_arrays_do_not_mix_with_the_host(cupy, misuse):
    with pytest.raises(TypeError):
        misuse(cupy.ones(4))


def test_a_sum_or_an_element_stays_on_the_device(cupy):
    x = cupy.ones(4)
    assert {type(x.sum()), type(x[0]), type(np.any(x > 0))} == {cupy.ndarray}


def test_it_runs_each_thread(cupy):
    cupy.RawKernel(FILL, "fill")((2,), (3,), (out := cupy.empty(6), np.int32(0)))
    np.testing.assert_array_equal(out.get(), np.arange(6))


@pytest.mark.parametrize("shift", [-1, 1])
def test_a_write_beyond_an_array_is_noticed(cupy, shift):
    with pytest.raises(IndexError):
        cupy.RawKernel(FILL, "fill")((2,), (3,), (cupy.empty(6), np.int32(shift)))


def test_a_launch_must_match_the_signature(cupy):
    kernel, out, zero = cupy.RawKernel(FILL, "fill"), cupy.empty(6), np.int32(0)
    for arguments in [
        (out,),
        (out, 0),
        (out, np.int64(0)),
        (np.empty(6), zero),
        (cupy.zeros(6, dtype=np.float32), zero),
        (cupy.empty(12)[::2], zero),
    ]:
        with pytest.raises(TypeError):
            kernel((2,), (3,), arguments)
    for grid, block in [((0,), (3,)), ((1,), (2048,))]:
        with pytest.raises(ValueError, match="no device launches"):
            kernel(grid, block, (out, zero))
