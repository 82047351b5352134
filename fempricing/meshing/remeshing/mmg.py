"""MMG, as mmgpy ships it: it splits, collapses, swaps and moves until the edges fit the metric.

Its programs are run, not its Python classes. The library resets the process's signal handlers, so
that Ctrl-C would end Python, and the classes drop open interior lines in 2D.
"""

import importlib.util
import shutil
import tempfile
from pathlib import Path

import numpy as np

from fempricing.meshing.remeshing import junctions, medit
from fempricing.meshing.remeshing.programs import run
from fempricing.meshing.remeshing.skeleton import Draft, Skeleton, oriented
from fempricing.meshing.remeshing.validity import RemeshError
from fempricing.support.arrays import Array, Indices


def load(dimension: int) -> str:
    """The program in mmgpy's wheel, or else the one that conda installs beside mmgpy."""
    name, program = f"mmg{dimension}d_O3", None
    if (spec := importlib.util.find_spec("mmgpy")) and spec.origin:
        program = shutil.which(name, path=Path(spec.origin).parent / "bin") or shutil.which(name)
    if program is None:
        fault = f"its program {name} is missing" if spec else "it is not installed"
        raise ImportError(f"mmgpy cannot be loaded ({fault}). Install it with `pip install mmgpy`.")
    return program


def generate(skeleton: Skeleton, tensors: Array, vertices: float) -> Draft:
    """A mesh for the metric, which is expected to take about so many vertices."""
    if skeleton.ridges is not None:
        skeleton, tensors = junctions.prepared(skeleton, skeleton.ridges, tensors)
    points, patches, ridges = skeleton.points, skeleton.patches, skeleton.ridges
    d, cells = len(points), oriented(points, skeleton.cells)
    sections = {
        # With a label for each region, MMG loses the labels of some faces between them.
        medit.SIMPLICES[d]: _labelled(cells, np.zeros(len(cells), dtype=int)),
        medit.SIMPLICES[d - 1]: _labelled(patches.simplices, patches.groups),
        medit.CORNERS: skeleton.corners + 1,
        medit.REQUIRED_VERTICES: skeleton.corners + 1,
    }
    if ridges is not None:
        sections[medit.SIMPLICES[1]] = _labelled(ridges.simplices, ridges.groups)
        # MMG finds a ridge's direction from its two normals, so a flat one would wander.
        sections[medit.RIDGES] = np.flatnonzero(~patches.seams) + 1
    sizes = np.linalg.eigvalsh(tensors) ** -0.5
    work = vertices + len(tensors)
    options = {
        "-v": -1,
        "-m": int(60 + 4e-3 * work),  # MB; by default it spends a second on clearing far more
        "-hgrad": -1,
        "-hgradreq": -1,
        "-hmin": sizes.min() / 10,
        "-hmax": sizes.max() * 10,
        "-hausd": sizes.max() * 10,
    }
    flags = ["-nr", "-opnbdy"]  # ridges are given, not found by angle; patches may end anywhere
    if d == 3:  # an edge may join two patches: that takes fewer vertices for the same error
        flags.append("-nofem")
    arguments = [*flags, *(str(word) for option in options.items() for word in option)]
    with tempfile.TemporaryDirectory(prefix="fempricing-") as name:
        folder = Path(name)
        medit.write_mesh(folder / "old.meshb", points, sections)
        medit.write_metric(folder / "old.solb", tensors)
        files = ["-in", "old.meshb", "-met", "old.solb", "-out", "new.meshb"]
        run([load(d), *arguments, *files], work, folder=folder)
        try:
            points, simplices = medit.read_mesh(folder / "new.meshb", d)
        except (OSError, ValueError, KeyError) as error:
            raise RemeshError(f"its answer cannot be read ({error!r})") from error
    facets = simplices[d - 1][simplices[d - 1][:, -1] > 0] - 1
    facets[:, :-1].sort(axis=1)
    facets = np.unique(facets, axis=0)  # an interior facet may come back once from each side
    return Draft(points, simplices[d][:, :-1] - 1, facets[:, :-1], facets[:, -1])


def _labelled(simplices: Indices, labels: Indices) -> Indices:
    return np.column_stack([simplices, labels]) + 1
