"""The program that `bamg` runs. It imports gmsh alone, so that it starts soon and always alike.

The file `question` holds the metric, as a gmsh view of tensor triangles, and each region's loops of
points. `answer` gets each region's inner points, and its triangles, which number the loops' first.
"""

import array
import itertools
import pickle
import sys
from pathlib import Path
from typing import Any

_OPTIONS = {
    "General.Terminal": 0,
    "General.AbortOnError": 2,
    "Geometry.AutoCoherence": 0,
    "Geometry.Tolerance": 1e-14,
    "Mesh.Algorithm": 7,
    "Mesh.MaxRetries": 1,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.SmoothRatio": 0,  # no gradation
    "Mesh.Smoothing": 0,  # gmsh's smoothing takes no account of the metric
}
_TRIANGLE, _NUMBERS_A_TRIANGLE = 2, 9 + 27


def main() -> None:
    sys.modules["numpy"] = None  # type: ignore[assignment]  # gmsh then works with lists
    import gmsh

    content, regions = pickle.loads(Path("question").read_bytes())
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    for name, value in _OPTIONS.items():
        gmsh.option.setNumber(name, value)
    surfaces = [_surface(gmsh.model.geo, loops) for loops in regions]
    gmsh.model.geo.synchronize()
    mesh, data, view = gmsh.model.mesh, array.array("d", content), gmsh.view.add("metric")
    gmsh.view.addListData(view, "TT", len(data) // _NUMBERS_A_TRIANGLE, data)
    field = mesh.field.add("PostView")
    mesh.field.setNumber(field, "ViewTag", view)
    mesh.field.setAsBackgroundMesh(field)
    mesh.generate(2)
    answer = []
    for surface, points in surfaces:
        inner, coordinates, _ = mesh.getNodes(2, surface)
        tags = [*(mesh.getNodes(0, point)[0][0] for point in points), *inner]
        numbers = {tag: i for i, tag in enumerate(tags)}
        del coordinates[2::3]
        triangles = [numbers[tag] for tag in mesh.getElementsByType(_TRIANGLE, surface)[1]]
        answer.append((coordinates, triangles))
    Path("answer").write_bytes(pickle.dumps(answer))


def _surface(geo: Any, loops: list[Any]) -> tuple[int, list[int]]:
    """A plane surface whose sides are one edge each, and its points."""
    points, tags = [], []
    for loop in loops:
        own = [geo.addPoint(x, y, 0) for x, y in loop]
        lines = [geo.addLine(a, b) for a, b in itertools.pairwise([*own, own[0]])]
        for line in lines:
            geo.mesh.setTransfiniteCurve(line, 2)
        points += own
        tags.append(geo.addCurveLoop(lines))
    return geo.addPlaneSurface(tags), points


if __name__ == "__main__":
    try:
        main()
    except Exception as error:  # gmsh raises nothing narrower
        sys.exit(f"gmsh: {error}")
