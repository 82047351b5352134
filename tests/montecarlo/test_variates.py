"""The generator against its authors' known answers, and the variates against SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from fempricing.montecarlo import variates
from fempricing.montecarlo.kernels.cpu import Cpu
from fempricing.montecarlo.kernels.program import BLOCK, Binding, Operation, Program

ONES = 0xFFFFFFFF


# Philox4x32-10 in the file kat_vectors of Random123, by Salmon, Moraes, Dror and Shaw.
@pytest.mark.parametrize(
    ("counter", "key", "words"),
    [
        ([0] * 4, [0] * 2, (0x6627E8D5E169C58D, 0xBC57AC4C9B00DBD8)),
        ([ONES] * 4, [ONES] * 2, (0x408F276D41C83B0E, 0xA20BC7C66D5451FD)),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xA4093822, 0x299F31D0],
            (0xD16CFE0994FDCCEB, 0x5001E42024126EA1),
        ),
    ],
)
def test_philox_gives_the_known_answers(counter, key, words):
    assert variates.philox(counter, key) == words


def test_normals_are_the_quantiles_into_the_far_tails():
    tops = np.unique(np.geomspace(1, 2**51, 3000).astype(np.uint64)) - np.uint64(1)
    exact = special.ndtri((tops + 0.5) / 2**52)
    assert variates.normal(tops << 12) == pytest.approx(exact, abs=1e-10)
    assert variates.normal(~(tops << 12)) == pytest.approx(-exact, abs=1e-10)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(-1, 7))
def test_gamma_variates_are_the_quantiles(digits):
    shape, z = 10**digits, np.linspace(-4, 5, 41)
    found = variates.gamma(variates.gamma_series(shape), z)
    assert found == pytest.approx(stats.gamma.ppf(special.ndtr(z), shape), rel=1e-6)


def test_a_compiled_operation_does_what_numpy_does():
    def operation(r, c):
        x = c["span"][0] + c["span"][1] * r["index"].astype(np.float64)
        r["exp"], r["log"] = np.exp(x), np.log(np.exp(x) + 1e-300)
        r["mixed"] = np.where((x < 3) & (x >= -9), np.sqrt(np.abs(x)), np.maximum(-x, 2.0) / 7)

    paths, constants, program = 8 * BLOCK, {"span": [-700.0, 175 / BLOCK]}, Program()
    program.add(Operation(operation), Binding(), constants)
    (chunk,) = Cpu(1).run(program, range(paths), lambda chunk: chunk)
    operation(expected := {"index": np.arange(paths, dtype=np.uint64)}, constants)
    for name in ("exp", "log", "mixed"):
        np.testing.assert_allclose(chunk.read(name), expected[name], rtol=1e-13, atol=1e-15)
