"""The package as a user gets it: in a new environment, and run from outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from fempricing import reference
from fempricing.cli.problem_file import read_problem

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
HESTON = ROOT / "problems" / "heston.toml"
SCRIPT = """
import json, warnings
import fempricing as fp
from fempricing import reference

model = fp.MultiAsset([0.2, 0.3], 0.5, rate=0.03)
put = fp.Option(fp.Put(100, on=fp.Basket([0.5, 0.5])), 1.0)
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always", fp.FallbackWarning)
    sol = fp.price(model, put, at=(100, 100), rtol=1e-3, mesh="gmsh", linear_solver="pardiso")
assert sol.converged
assert abs(sol.value - reference.price(model, put, (100, 100))) <= sol.error
print(json.dumps({
    "file": fp.__file__,
    "used": [sol.settings.mesh, sol.settings.linear_solver],
    "warnings": [str(warning.message) for warning in caught],
}))
"""


def run(*command, cwd, **variables):
    inherited = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "PYPARDISO_MKL_RT")}
    result = subprocess.run(
        command, cwd=cwd, env=inherited | variables, capture_output=True, text=True, timeout=1200
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def pip(prefix, *arguments):
    run(prefix / "bin" / "python", "-m", "pip", *arguments, cwd=prefix)


def install(prefix, source):
    pip(prefix, "uninstall", "--yes", "fempricing")
    pip(prefix, "install", source)


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """One environment for all the tests, because the dependencies are large."""
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", folder, cwd=folder)
    yield folder
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def wheel(prefix, tmp_path_factory):
    """Built from a copy, so that nothing left by an earlier build can get into it."""
    folder = tmp_path_factory.mktemp("wheel")
    leftovers = shutil.ignore_patterns(".*", "build", "dist", "out", "*.egg-info", "__pycache__")
    source = shutil.copytree(ROOT, folder / "source", ignore=leftovers)
    pip(prefix, "wheel", "--no-deps", "--wheel-dir", folder, source)
    shutil.rmtree(source)
    (path,) = folder.glob("*.whl")
    return path


@pytest.fixture(params=["wheel", "git"])
def source(request):
    if request.param == "wheel":
        return request.getfixturevalue("wheel")
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


def test_the_wheel_holds_the_whole_package_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    metadata = {name for name in names if ".dist-info/" in name}
    modules = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("fempricing/**/*.py")}
    assert names - metadata == {*modules, "fempricing/py.typed"}
    assert any(name.endswith("/LICENSE") for name in metadata)


def test_the_api_and_the_command_price_from_another_folder(prefix, source, tmp_path):
    install(prefix, source)
    report = json.loads(run(prefix / "bin" / "python", "-c", SCRIPT, cwd=tmp_path))
    assert Path(report["file"]).is_relative_to(prefix)
    assert Path(report["file"]).with_name("py.typed").exists()

    shutil.copy(HESTON, tmp_path)
    command = [prefix / "bin" / "fempricing", "price", HESTON.name, "--json", "--plot", "price.png"]
    report, given = json.loads(run(*command, cwd=tmp_path)), read_problem(HESTON)
    exact = reference.price(given["model"], given["contract"], given["at"])
    assert np.all(np.abs(report["value"] - exact) <= report["error"])
    assert (tmp_path / "price.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.skipif(sys.platform != "linux", reason="libGLU is hidden through Linux's loader")
def test_it_prices_without_libglu_and_mkl_and_says_what_it_used(prefix, wheel, tmp_path):
    install(prefix, wheel)
    pip(prefix, "uninstall", "--yes", "mkl")
    (tmp_path / "libGLU.so.1").touch()  # found before the system's, and cannot be loaded
    python = prefix / "bin" / "python"
    report = json.loads(run(python, "-c", SCRIPT, cwd=tmp_path, LD_LIBRARY_PATH=str(tmp_path)))
    assert report["used"] == ["tensor", "superlu"]
    said = " ".join(report["warnings"])
    assert "Using a tensor mesh instead" in said
    assert "Using SuperLU instead" in said
