import numpy as np
import pytest
import skfem
from skfem.helpers import dot, grad

RECTANGLE = """// Côté 2.5 × 1. A comment may say Exit; or Include "nothing.geo";
h = 0.5;
Point(1) = {0, 0, 0, h};
Point(2) = {2.5, 0, 0, h};
Point(3) = {2.5, 1, 0, h};
Point(4) = {0, 1, 0, h};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Physical Curve("entrée", 1) = {4};
Physical Curve("Exit", 2) = {1:3};
Physical Surface("plate", 1) = {1};
"""
DISC = """SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 1};
Physical Curve("rim") = {1};
Physical Surface("disc") = {1};
"""


@pytest.fixture
def rectangle():
    return RECTANGLE


@pytest.fixture
def disc():
    return DISC


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def users_gmsh():
    """A gmsh session that the library did not start."""
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield gmsh
    gmsh.finalize()


@pytest.fixture(scope="session")
def laplace():
    return skfem.BilinearForm(lambda u, v, w: dot(grad(u), grad(v)))


@pytest.fixture(scope="session")
def volumes():
    """Each cell's length, area or volume."""

    def volumes(mesh):
        points, weights = mesh.cell.quadrature(10)
        jacobian = np.moveaxis(mesh.jacobian(points), (0, 1), (-2, -1))
        return (np.abs(np.linalg.det(jacobian)) * weights).sum(axis=1)

    return volumes


@pytest.fixture(scope="session")
def lengths():
    """The length of each named boundary of a plane mesh, by its chords."""

    def lengths(mesh):
        chords = np.diff(mesh.points[:, mesh.cells[:, mesh.cell.faces]], axis=3)[..., 0]
        return {name: np.hypot(*chords)[mask].sum() for name, mask in mesh.boundaries.items()}

    return lengths
