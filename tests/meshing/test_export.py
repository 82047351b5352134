"""Files for ParaView and gmsh, read back by meshio, by gmsh itself and by this library."""

import errno

import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fempricing.meshing.box import SIDES
from fempricing.meshing.cells import lagrange
from fempricing.meshing.export import write_mesh
from fempricing.meshing.sources import as_domain, read_mesh
from fempricing.meshing.tensor import TensorMesh

SHAPES = [(d, simplex) for d in (1, 2, 3) for simplex in (False, True)]


def named_box(d, simplex=True):
    """[0, 1] × [0, 2] × [0, 3], with an interior name and one that overlaps two sides."""
    mesh = TensorMesh([np.array([0, 1 / 3, 1]) * (k + 1) for k in range(d)], SIDES[:d])
    mesh = mesh.simplices() if simplex else mesh
    extra = {
        "côté & co": mesh.boundaries["left"] | mesh.boundaries["right"],
        "kink": np.isclose(mesh.face_centres()[0], 1 / 3),
    }
    return mesh.with_boundaries(mesh.boundaries | extra)


def fields(x):
    return {"u <é>": x.sum(axis=0) ** 2, "slope": x.T, "metric": np.einsum("in,jn->nij", x, x + 1)}


def write_fields(path, mesh, degree):
    numbers = mesh.numbering(degree)
    x = np.empty((mesh.dimension, numbers.max() + 1))
    x[:, numbers] = mesh.map(lagrange(mesh.cell, degree).nodes)
    write_mesh(path, mesh, degree, fields(x), {"number": np.arange(len(mesh.cells))})


@pytest.mark.parametrize("suffix", [".vtu", ".msh"])
@pytest.mark.parametrize("degree", [1, 3])
@pytest.mark.parametrize(("d", "simplex"), SHAPES)
def test_meshio_finds_each_value_at_its_place(tmp_path, capfd, d, simplex, degree, suffix):
    mesh, path = named_box(d, simplex), tmp_path / f"mesh{suffix}"
    write_fields(path, mesh, degree)
    assert capfd.readouterr() == ("", "")
    content = meshio.read(path, "gmsh" if suffix == ".msh" else None)
    x, data = content.points[:, :d].T, content.point_data
    assert x.shape[1] == (2 * degree + 1) ** d
    assert_allclose(data["u <é>"], fields(x)["u <é>"], atol=1e-12)
    assert_allclose(data["slope"], content.points, atol=1e-13)
    padded = np.pad(fields(x)["metric"], ((0, 0), (0, 3 - d), (0, 3 - d)))
    assert_allclose(data["metric"], padded.reshape(-1, 9), atol=1e-12)
    cells = content.cells[0].data
    assert len(cells) == len(mesh.cells) * degree**d
    assert_array_equal(content.cell_data["number"][0], mesh.locate(x[:, cells].mean(axis=2))[0])


@pytest.mark.parametrize("degree", [1, 4])
@pytest.mark.parametrize(("d", "simplex"), SHAPES)
def test_gmsh_finds_positive_cells_that_fill_the_box(tmp_path, users_gmsh, d, simplex, degree):
    mesh, model = named_box(d, simplex), users_gmsh.model
    write_fields(tmp_path / "mesh.msh", mesh, degree)
    users_gmsh.open(str(tmp_path / "mesh.msh"))
    (kind,), (tags,), _ = model.mesh.getElements(d)
    volume = np.prod(np.arange(d) + 1)
    assert model.mesh.getElementQualities(tags, "volume").sum() == pytest.approx(volume)
    jacobians = model.mesh.getJacobians(kind, [0.2, 0.2, 0.2])[0].reshape(-1, 3, 3)
    assert np.linalg.det(jacobians[:, :d, :d]).min() > 0
    sizes = {}
    for _, group in model.getPhysicalGroups(d - 1):
        (entity,) = model.getEntitiesForPhysicalGroup(d - 1, group)
        facets = model.mesh.getElements(d - 1, entity)[1][0]
        size = model.mesh.getElementQualities(facets, "volume").sum() if d > 1 else len(facets)
        sizes[model.getPhysicalName(d - 1, group)] = size
    assert sizes.keys() == mesh.boundaries.keys()
    assert_allclose([sizes["left"], sizes["kink"], sizes["côté & co"] / 2], volume)
    views = [users_gmsh.view.getModelData(view, 0) for view in users_gmsh.view.getTags()]
    assert [view[4] for view in views] == [1, 3, 9, 1]
    for tag, value in zip(views[1][1], views[1][2], strict=True):
        assert_allclose(value, model.mesh.getNode(tag)[0], atol=1e-13)


@pytest.mark.parametrize(("d", "simplex"), SHAPES)
def test_a_gmsh_file_comes_back_with_its_names_and_every_digit(tmp_path, d, simplex):
    mesh = named_box(d, simplex)
    mesh.boundaries["domain"] = mesh.exterior
    write_fields(tmp_path / "mesh.msh", mesh, 1)
    back = read_mesh(tmp_path / "mesh.msh")

    def faces(mesh, mask):
        corners = mesh.points.T[mesh.cells[:, mesh.cell.faces][mask]].tolist()
        return {frozenset(map(tuple, face)) for face in corners}

    assert len(back.cells) == len(mesh.cells)
    assert back.boundaries.keys() == mesh.boundaries.keys()
    for name, mask in mesh.boundaries.items():
        assert faces(back, back.boundaries[name]) == faces(mesh, mask)


@pytest.mark.parametrize("d", [2, 3])
def test_the_linear_cells_of_a_high_degree_meet_face_to_face(tmp_path, d):
    write_mesh(tmp_path / "mesh.msh", named_box(d), 3)
    back = read_mesh(tmp_path / "mesh.msh")
    sides = [back.boundaries[name] for pair in SIDES[:d] for name in pair]
    assert_array_equal(back.exterior, np.any(sides, axis=0))


def test_curved_cells_and_other_coordinates(tmp_path, write, disc):
    mesh = as_domain(write("disc.geo", disc)).outline
    write_mesh(tmp_path / "disc.msh", mesh, 4, place=lambda x: x * [[-3], [3]])
    back = read_mesh(tmp_path / "disc.msh")
    rim = back.points[:, back.cells[:, back.cell.faces][back.boundaries["rim"]]]
    assert_allclose(np.hypot(*rim), 3, rtol=1e-9)
    assert rim.shape[1] == 4 * mesh.exterior.sum()


def test_unused_points_are_left_out(tmp_path):
    mesh = named_box(2)
    write_mesh(tmp_path / "part.vtu", mesh.restricted(mesh.centres()[0] < 1 / 3, lambda x: {}))
    assert len(meshio.read(tmp_path / "part.vtu").points) == 6


@pytest.mark.parametrize(
    ("name", "arguments", "error", "message"),
    [
        ("mesh.vtk", {}, ValueError, "must end in .vtu or .msh"),
        ("absent/mesh.vtu", {}, FileNotFoundError, "no folder .*absent"),
        ("folder.msh", {}, OSError, "cannot write .*folder.msh"),
        ("mesh.vtu", {"degree": 0}, ValueError, "degree"),
        ("mesh.vtu", {"nodal": {"u": np.zeros(8)}}, ValueError, r"'u'.*\(9,\).*\(8,\)"),
        ("mesh.vtu", {"cellwise": {"u": np.zeros(8, complex)}}, ValueError, "must be real"),
        ("mesh.msh", {"nodal": {'"': np.zeros(9)}}, ValueError, "name must be one line"),
        ("mesh.msh", {"place": lambda x: x[0]}, ValueError, r"place .* shape \(9,\)"),
        ("mesh.msh", {"place": lambda x: x + np.inf}, ValueError, "not finite"),
    ],
)
def test_bad_requests_leave_no_file(tmp_path, name, arguments, error, message):
    (tmp_path / "folder.msh").mkdir()
    with pytest.raises(error, match=message):
        write_mesh(tmp_path / name, named_box(2), **arguments)
    assert [path.name for path in tmp_path.iterdir()] == ["folder.msh"]


def test_a_write_that_fails_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(path, content):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "mesh.vtu").write_text("old")
    monkeypatch.setattr(meshio.vtu, "write", full_disk)
    with pytest.raises(OSError, match=r"mesh\.vtu: No space left"):
        write_mesh(path, named_box(2))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
