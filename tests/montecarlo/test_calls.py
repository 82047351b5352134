"""What a caller can count on: the same numbers however the work is shared, and clear errors."""

import subprocess
import sys

import numpy as np
import pytest

import fempricing as fp

HESTON, AT = fp.Heston(2, 0.04, 0.6, -0.7, 0.03), (100, 0.04)
MODEL, CALL = fp.BlackScholes(0.25, 0.04), fp.Option(fp.Call(100), 1.0)
AMERICAN = fp.Option(fp.Put(100), 1.0, fp.American())


@pytest.mark.parametrize(
    ("model", "contract", "at", "options"),
    [
        (HESTON, CALL, AT, {"paths": 30_001}),
        (HESTON, CALL, AT, {"paths": 20_000, "sobol": True, "steps": 8}),
        (HESTON, CALL, AT, {"target_error": 0.05}),
        (MODEL, AMERICAN, 100, {"paths": 5000, "steps": 8, "fit_paths": 3000}),
        (fp.LocalVol(lambda s, t: 0.1 + 10 / (s + 50)), CALL, 100, {"paths": 9000, "steps": 4}),
        (fp.BlackScholes(0.2, jumps=fp.Kou(3, 0.3, 10, 5)), CALL, 100, {"paths": 9000, "steps": 3}),
    ],
    ids=["plain", "sobol", "multilevel", "american", "function", "jumps"],
)
def test_a_seed_gives_the_same_bits_for_any_threads_and_chunks(model, contract, at, options):
    def numbers(seed=7, **sharing):
        result = fp.monte_carlo(model, contract, at, seed=seed, device="cpu", **options, **sharing)
        return np.concatenate([result.value, result.stderr, result.bias]).tolist()

    expected = numbers(threads=1)
    assert numbers() == numbers(threads=3, chunk=1000) == numbers(chunk=10**9) == expected
    assert numbers(seed=8)[0] != expected[0]


def test_a_drawn_seed_gives_the_result_again():
    first, other = (fp.monte_carlo(MODEL, CALL, 100, 2000) for _ in range(2))
    assert first.value != other.value
    assert fp.monte_carlo(MODEL, CALL, 100, 2000, first.seed).value == first.value


def test_a_state_does_not_depend_on_the_others():
    both = fp.monte_carlo(MODEL, CALL, [90, 110], 2000, 1)
    assert both.value[1] == fp.monte_carlo(MODEL, CALL, 110, 2000, 1).value[0]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"paths": 0}, ValueError, "paths .* 0"),
        ({"paths": 10**12}, ValueError, "paths must be at most"),
        ({"steps": 2.5}, ValueError, "steps .* 2.5"),
        ({"seed": -1}, ValueError, "seed must not be negative, got -1"),
        ({"seed": "1"}, TypeError, "seed must be a whole number, got '1'"),
        ({"device": "gpu"}, ValueError, "'gpu'.*cuda"),
        ({"scheme": "qe"}, ValueError, "BlackScholes scheme"),
        ({"sobol": "yes"}, TypeError, "sobol must be True or False"),
        ({"target_error": 0.1, "paths": 10}, ValueError, "not both"),
        ({"target_error": 0.1, "sobol": True}, ValueError, "Sobol points do not allow"),
        ({"target_error": 0.1, "contract": AMERICAN}, ValueError, "bias of a fitted policy"),
        ({"max_seconds": 5}, ValueError, "budget of a target_error"),
        ({"fit_paths": 1000}, ValueError, "for a contract with early exercise"),
        ({"at": -5}, ValueError, "S = -5"),
        ({"model": CALL}, TypeError, "model must be a model"),
        ({"contract": fp.Call(100)}, TypeError, "contract must be"),
        (
            {"contract": fp.Option(lambda x: np.where(x[0] > 150, np.nan, 1), 1)},
            ValueError,
            "the payoff",
        ),
        (
            {"model": fp.MultiAsset([0.2, 0.2], 0), "at": (1, 1)},
            ValueError,
            "on=",
        ),
    ],
)
def test_bad_input_is_named(options, error, message):
    with pytest.raises(error, match=message):
        fp.monte_carlo(**{"model": MODEL, "contract": CALL, "at": 100, **options})


def test_an_exploding_path_is_an_error():
    model = fp.Diffusion(lambda x, t: [x[0] ** 3], lambda x, t: [[1.0]], 0, [(-np.inf, np.inf)])
    with pytest.raises(ValueError, match=r"overflowed|not finite|inf"):
        fp.monte_carlo(model, CALL, 5, 2000, 1, steps=50)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_a_hundred_million_paths_fit_in_500_megabytes():
    # ru_maxrss would start from the peak of this process.
    program = """
import fempricing as fp
model, call = fp.Heston(2, 0.04, 0.6, -0.7), fp.Option(fp.Call(100), 1.0)
assert fp.monte_carlo(model, call, (100, 0.04), 10**8, 1, device="cpu", steps=4).paths == 10**8
print(*(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert int(run.stdout) * 1024 < 500e6
