import importlib.util
import os
import shutil
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
# The scripts are not an installed package, so they are imported as Python runs them.
sys.path.insert(0, str(HERE.parents[1] / "gpu"))


def require(present, what):
    """CI sets the variable, so that a missing tool cannot pass for a success."""
    if not present:
        (pytest.fail if os.environ.get("REQUIRE_GPU_TOOLS") else pytest.skip)(f"{what} is missing")


@pytest.fixture(scope="session")
def host_cupy():
    require(shutil.which("g++"), "g++")
    spec = importlib.util.spec_from_file_location("host_cupy", HERE / "host_cupy" / "__init__.py")
    module = sys.modules["host_cupy"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def cupy(host_cupy, monkeypatch):
    """The stand-in, in CuPy's place, with nothing launched or downloaded yet."""
    monkeypatch.setitem(sys.modules, "cupy", host_cupy)
    host_cupy.launches.clear()
    host_cupy.downloads.clear()
    return host_cupy


@pytest.fixture(scope="session")
def real_cupy():
    require(importlib.util.find_spec("cupy"), "the cuda extra, which `make cuda` installs,")
    return importlib.import_module("cupy")
