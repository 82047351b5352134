"""When the Makefile sets up and when it refuses. Nothing is installed here."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")

ROOT = Path(__file__).parents[2]


@pytest.fixture
def make(tmp_path):
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    os.utime(tmp_path / "pyproject.toml", (0, 0))
    variables = {k: v for k, v in os.environ.items() if not k.startswith("MAKE")}
    return lambda *arguments: subprocess.run(
        ["make", *arguments], cwd=tmp_path, env=variables, capture_output=True, text=True
    )


def test_an_old_python_is_refused_before_anything_is_made(make, tmp_path):
    old = tmp_path / "python"
    old.write_text(
        '#!/bin/sh\n[ "$1" = -V ] && echo Python 3.10.4 && exit\n'
        f'exec "{sys.executable}" -c "import sys; sys.version_info = (3, 10, 4); $2"\n'
    )
    old.chmod(0o755)
    result = make("demo", f"PYTHON={old}")
    assert result.returncode != 0
    assert "needs Python 3.11 or newer" in result.stderr
    assert "is Python 3.10.4" in result.stderr
    assert not (tmp_path / ".venv").exists()


def test_a_missing_python_is_named(make):
    result = make("test", "PYTHON=no-such-python")
    assert result.returncode != 0
    assert "no-such-python was not found" in result.stderr


def test_it_installs_once_and_again_only_when_the_dependencies_change(make, tmp_path):
    def installs(target):
        return "pip install" in make("--dry-run", target).stdout

    assert installs("demo")
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv" / ".created").touch()
    assert make("test", "INSTALL=true", "BIN=true ").returncode == 0
    assert not installs("test")
    assert not installs("demo")
    later = (tmp_path / ".venv" / ".has-test").stat().st_mtime + 1
    os.utime(tmp_path / "pyproject.toml", (later, later))
    assert installs("test")


def test_only_the_cuda_target_downloads_cupy(make):
    assert "[cuda]" in make("--dry-run", "cuda").stdout
    others = make("--dry-run", "demo", "test", "test-slow", "lint").stdout
    assert "pip install" in others
    assert "[cuda]" not in others
