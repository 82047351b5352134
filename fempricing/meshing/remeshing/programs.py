"""Running a remesher in a process of its own, where a crash or an endless loop does no harm."""

import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from fempricing.meshing.remeshing.validity import RemeshError

_SECONDS, _SECONDS_A_VERTEX = 60.0, 0.02
"""How long to wait: many times what a remesher takes on a sound metric."""


class TimeIsUpError(RemeshError):
    """Not worth another try, whose mesh would also depend on how busy the machine is."""


def run(
    command: Sequence[str],
    vertices: float,
    folder: Path,
    environment: Mapping[str, str] | None = None,
) -> None:
    """Wait for a program that works on so many vertices, and keep what it prints to ourselves."""
    seconds = _SECONDS + _SECONDS_A_VERTEX * vertices
    try:
        process = subprocess.run(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=seconds,
        )
    except subprocess.TimeoutExpired:
        raise TimeIsUpError(f"it had not finished after {seconds:.0f} s") from None
    except OSError as error:
        raise RemeshError(f"it cannot be started ({error})") from error
    if process.returncode:
        message = " ".join(process.stderr.decode(errors="replace").split())[-300:]
        raise RemeshError(f"it ended with status {process.returncode}: {message or 'no message'}")
