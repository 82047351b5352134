"""A harmless change to a .geo or .msh file loads; a broken file gets an error that names it."""

import codecs
import re

import meshio
import numpy as np
import pytest
import skfem

from fempricing.meshing.sources import as_domain

SIDES = {"entrée": 1, "Exit": 6}
SAVED_AS = {
    "plain": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no final newline": str.rstrip,
    "blank lines": lambda text: f"\n{text}  \n\n",
    "trailing spaces": lambda text: text.replace("\n", " \n"),
}


@pytest.fixture
def msh(users_gmsh, write, tmp_path):
    """The bytes of the mesh file that gmsh itself writes for a script."""

    def msh(script, version=4.1, binary=0, order=1):
        users_gmsh.open(str(write("source.geo", script + "\n")))
        users_gmsh.model.mesh.generate(users_gmsh.model.getDimension())
        users_gmsh.model.mesh.setOrder(order)
        users_gmsh.option.setNumber("Mesh.MshFileVersion", version)
        users_gmsh.option.setNumber("Mesh.Binary", binary)
        users_gmsh.write(str(tmp_path / "source.msh"))
        return (tmp_path / "source.msh").read_bytes()

    return msh


def refused(path, reason):
    with pytest.raises(ValueError, match=f"{re.escape(str(path))}: .*{reason}"):
        as_domain(path).mesh(1.0)


@pytest.mark.parametrize("variant", SAVED_AS)
@pytest.mark.parametrize("version", [None, 2.2, 4.1], ids=["geo", "msh2", "msh4"])
def test_any_editor_may_save_the_file(write, msh, rectangle, volumes, lengths, variant, version):
    text, suffix = (msh(rectangle, version).decode(), "MSH") if version else (rectangle, "GEO")
    mesh = as_domain(write(f"dossier é (2)/a.{suffix}", SAVED_AS[variant](text))).outline
    assert volumes(mesh).sum() == pytest.approx(2.5)
    assert lengths(mesh) == pytest.approx(SIDES)


@pytest.mark.parametrize("ending", ["Exit;", "Mesh 2;\nExit 1;", "Mesh.ElementOrder = 2;"])
def test_a_script_for_batch_use_does_not_end_the_process(write, rectangle, lengths, ending):
    assert lengths(as_domain(write("a.geo", rectangle + ending)).outline) == pytest.approx(SIDES)


def test_a_last_line_without_a_line_end_counts(write, rectangle, lengths):
    mesh = as_domain(write("a.geo", rectangle + 'Physical Curve("floor") = 1;')).outline
    assert lengths(mesh) == pytest.approx({**SIDES, "floor": 2.5})


@pytest.mark.parametrize("outer", ["utf-8", "utf-16"])
@pytest.mark.parametrize("inner", ["utf-8", "utf-8-sig"])
def test_an_included_file_is_found_beside_the_script(write, rectangle, lengths, outer, inner):
    write("parts/shape.geo", rectangle.encode(inner))
    path = write("a.geo", 'Include "parts/shape.geo";\n'.encode(outer))
    assert lengths(as_domain(path).outline) == pytest.approx(SIDES)


BROKEN_SCRIPTS = {
    "empty": (lambda text: "", "empty"),
    "cut short": (lambda text: text[:150], "syntax error"),
    "names the original": (lambda text: "\ufeff" + text + "Lime;", r"a\.geo', line \d+: syntax"),
    "open comment": (lambda text: text + "/* a", "End of file"),
    "open loop": (lambda text: text.replace("{1:4}", "{1:3}"), "closed loop"),
    "no surface": (lambda text: text[: text.index("Curve Loop")], "no surface"),
    "crosses itself": (lambda text: text.replace("{2.5, 1,", "{-2.5, 0.5,"), "crosses itself"),
    "decimal comma": (lambda text: text.replace("2.5", "2,5"), "crosses itself"),
    "quadrilaterals": (lambda text: text + "Recombine Surface{1};", "triangles alone"),
    "missing include": (lambda text: 'Include "gone.geo";\n', r"gone\.geo"),
    "includes itself": (lambda text: 'Include "a.geo";\n', "includes itself"),
    "code page": (lambda text: text.encode("cp1252"), "save the file as UTF-8"),
    "unmarked utf-16": (lambda text: text.encode("utf-16-le"), "byte-order mark"),
}


@pytest.mark.parametrize("name", BROKEN_SCRIPTS)
def test_a_broken_script_is_named_and_spoils_nothing(write, rectangle, lengths, name):
    change, reason = BROKEN_SCRIPTS[name]
    refused(write("a.geo", change(rectangle)), reason)
    assert lengths(as_domain(write("b.geo", rectangle)).outline) == pytest.approx(SIDES)


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("cells", ["", "Transfinite Surface{1}; Recombine Surface{1};"])
def test_groups_may_overlap_or_have_no_name(
    write, msh, rectangle, volumes, lengths, version, binary, order, cells
):
    more = 'Physical Curve("floor") = 1; Physical Surface("again") = 1;'
    script = rectangle.replace('"entrée", 1', "1") + more + cells
    mesh = as_domain(write("a.msh", msh(script, version, binary, order))).outline
    assert (mesh.order, mesh.cell.simplex) == (order, not cells)
    assert volumes(mesh).sum() == pytest.approx(2.5)
    assert lengths(mesh) == pytest.approx({"1": 1, "Exit": 6, "floor": 2.5})


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize(
    ("script", "volume"),
    [
        (
            "Point(1) = {0, 0, 0}; Point(2) = {2, 0, 0}; Line(1) = {1, 2};"
            'Physical Point("start") = 1; Physical Curve("rod") = 1;',
            2,
        ),
        (
            'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 2, 3};'
            'Physical Surface("start") = 1; Physical Volume("brick") = 1;',
            6,
        ),
    ],
    ids=["1D", "3D"],
)
def test_mesh_files_in_other_dimensions(write, msh, volumes, version, script, volume):
    mesh = as_domain(write("a.msh", msh(script, version))).outline
    assert volumes(mesh).sum() == pytest.approx(volume)
    assert np.array_equal(mesh.boundaries["start"], np.abs(mesh.face_centres()[0]) < 1e-12)


@pytest.mark.parametrize(("version", "binary"), [(2.2, 0), (4.1, 0), (4.1, 1)])
def test_a_mesh_file_cut_anywhere_is_refused(write, msh, rectangle, version, binary):
    content = msh(rectangle, version, binary)
    end = content.rindex(b"$EndElements")
    for length in [*range(0, end, 97), *range(end - 12, end + 1), content.index(b"$Elements")]:
        refused(write("a.msh", content[:length]), "")


def two_triangles(last_node="4 0 1 0", last_cell="1 3 4"):
    return (
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
        f"$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n{last_node}\n$EndNodes\n"
        f"$Elements\n2\n1 2 2 0 1 1 2 3\n2 2 2 0 1 {last_cell}\n$EndElements\n"
    )


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"last_node": "4 nan 1 0"}, "not finite"),
        ({"last_node": "4 0,5 1 0"}, "malformed"),
        ({"last_node": "4 2 2 0"}, "cell of no size"),
        ({"last_node": "4 0 1 1"}, "must lie along"),
        ({"last_node": "9 0 1 0"}, "not among the nodes"),
        ({"last_cell": "1 3 50"}, "malformed"),
    ],
)
def test_a_mesh_file_with_a_wrong_number(write, volumes, change, reason):
    assert volumes(as_domain(write("good.msh", two_triangles())).outline).sum() == pytest.approx(1)
    refused(write("a.msh", two_triangles(**change)), reason)


@pytest.mark.parametrize("suffix", ["msh", "vtk", "vtu", "unknown"])
def test_meshio_neither_exits_nor_prints_on_a_malformed_file(write, capsys, suffix):
    refused(write(f"a.{suffix}", "<html>Not found</html>\n"), "")
    assert tuple(capsys.readouterr()) == ("", "")


def test_mixed_cells_are_refused_rather_than_dropped(tmp_path):
    points = np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [2, 0, 0]])
    meshio.Mesh(points, [("quad", [[0, 1, 2, 3]]), ("triangle", [[1, 4, 2]])]).write(
        tmp_path / "a.vtu"
    )
    refused(tmp_path / "a.vtu", "mixes cells")


def test_a_file_saved_by_scikit_fem_keeps_its_names(tmp_path, lengths):
    mesh = skfem.MeshTri().refined(2).with_boundaries({"west": lambda x: x[0] == 0})
    mesh.save(tmp_path / "a.vtu")
    assert lengths(as_domain(tmp_path / "a.vtu").outline) == pytest.approx({"west": 1})


def test_a_text_file_with_data_that_meshio_wrote_but_cannot_read(tmp_path, volumes):
    points = np.array([[0.0, 0, 0], [2, 0, 0], [0, 1, 0]])
    content = meshio.Mesh(points, [("triangle", [[0, 1, 2]])], {"u": np.ones(3)})
    content.write(tmp_path / "a.msh", file_format="gmsh22", binary=False)
    assert volumes(as_domain(tmp_path / "a.msh").outline).sum() == pytest.approx(1)
    content.write(tmp_path / "b.msh", file_format="ansys")
    refused(tmp_path / "b.msh", "ANSYS")


def test_a_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"gone\.msh"):
        as_domain(tmp_path / "gone.msh")
