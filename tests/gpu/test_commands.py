"""The scripts in gpu/."""

import dataclasses
import runpy
import sys
from pathlib import Path

import pytest
from device_cases import CASES, ON_HOST

from fempricing import reference
from fempricing.montecarlo.kernels import cuda_source

FOLDER = Path(__file__).parents[2] / "gpu"
SMALL = "--paths", "3000", "--steps", "4"


@pytest.fixture
def run(cupy, monkeypatch, capsys):
    def status_and_output(script, *arguments):
        monkeypatch.setattr(sys, "argv", [script, *arguments])
        with pytest.raises(SystemExit) as end:
            runpy.run_path(str(FOLDER / script), run_name="__main__")
        return end.value.code, "".join(capsys.readouterr())

    return status_and_output


def test_the_check_names_the_device_and_passes(run):
    status, output = run("check.py", "knock-out", "on-host", *SMALL)
    assert status == 0, output
    assert output.startswith("a host build, not a GPU")
    assert "2 of 2 cases passed" in output


@pytest.mark.slow
def test_the_check_passes_on_every_case(run):
    status, output = run("check.py", *SMALL)
    assert status == 0, output
    assert output.count("  ok\n") == len(CASES) + 1


@pytest.mark.parametrize(
    ("formula", "said"), [("exp({}) * (1 + 1e-8)", "differs from the CPU"), ("exp({}", "error")]
)
def test_the_check_notices_a_wrong_kernel(run, monkeypatch, formula, said):
    right = cuda_source.advance

    def wrong(program):
        with monkeypatch.context() as patch:
            if "start" in program.slots:  # a barrier's register
                patch.setitem(cuda_source._FORMULAS, "exp", formula)
            return right(program)

    monkeypatch.setattr(cuda_source, "advance", wrong)
    status, output = run("check.py", "knock-out", "black-scholes", *SMALL)
    assert status == 1
    assert said in output.partition("FAILED")[2]
    assert "1 of 2 cases passed" in output


def test_the_check_notices_a_missed_reference_and_a_fallback(run, monkeypatch):
    monkeypatch.setattr(reference, "price", lambda *_: 1.0)
    monkeypatch.setitem(CASES, "own-payoff", dataclasses.replace(ON_HOST))
    status, output = run("check.py", "knock-out", "own-payoff", *SMALL)
    assert status == 1
    assert "FAILED: misses the reference" in output
    assert "FAILED: a function of yours" in output


def test_the_check_fails_without_cupy(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    status, output = run("check.py")
    assert status == 2
    assert output.startswith('Nothing was checked. device="cuda" needs an NVIDIA GPU')


@pytest.mark.parametrize(
    ("arguments", "said"), [(["hestin"], "no case hestin"), (["--paths", "0"], "positive")]
)
def test_the_check_refuses_bad_arguments(run, arguments, said):
    status, output = run("check.py", *arguments)
    assert status == 2
    assert said in output


@pytest.mark.slow
def test_the_methods_agree(run):
    status, output = run("cross_validate.py", "8192")
    assert status == 0, output
    assert output.count("8,192 paths on cuda") == output.count("Agree, to within") == 3
