"""gmsh has one global state, and may not load at all."""

import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fempricing as fp
from fempricing.meshing.sources import as_domain


def test_gmsh_is_shut_down_and_leaves_ctrl_c_and_the_terminal_alone(write, disc, capfd):
    import gmsh

    handler = signal.getsignal(signal.SIGINT)
    as_domain(write("disc.geo", disc)).mesh(1.0)
    assert not gmsh.isInitialized()
    with pytest.raises(ValueError, match="syntax error"):
        as_domain(write("bad.geo", "Dusk;")).mesh(1.0)
    assert not gmsh.isInitialized()
    assert signal.getsignal(signal.SIGINT) is handler
    assert tuple(capfd.readouterr()) == ("", "")


@pytest.mark.parametrize("fails", [False, True])
def test_a_users_session_is_left_as_it_was(users_gmsh, write, disc, fails):
    gmsh = users_gmsh
    gmsh.model.add("mine")
    gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.add("other")
    gmsh.model.setCurrent("mine")
    options = {"Mesh.MeshSizeMax": 0.123, "Mesh.Smoothing": 3, "General.AbortOnError": 3}
    for name, value in options.items():
        gmsh.option.setNumber(name, value)
    before = (gmsh.model.list(), gmsh.model.getEntities())
    domain = as_domain(write("disc.geo", disc + "Mesh.Smoothing = 7;" + "Dusk;" * fails))
    if fails:
        with pytest.raises(ValueError, match="syntax error"):
            domain.mesh(1.0)
    else:
        domain.mesh(1.0)
    assert gmsh.model.getCurrent() == "mine"
    assert (gmsh.model.list(), gmsh.model.getEntities()) == before
    assert {name: gmsh.option.getNumber(name) for name in options} == options


@pytest.mark.parametrize(
    "option", ["RecombineAll", "SubdivisionAlgorithm", "SecondOrderLinear", "SecondOrderIncomplete"]
)
def test_a_users_options_do_not_reach_the_mesh(users_gmsh, write, disc, volumes, option):
    users_gmsh.option.setNumber(f"Mesh.{option}", 1)
    assert volumes(as_domain(write("disc.geo", disc)).outline).sum() == pytest.approx(np.pi)


def test_threads_take_turns(write, disc, volumes):
    radii = np.arange(1, 7)
    paths = [write(f"{r}.geo", disc.replace("0, 1}", f"0, {r}}}")) for r in radii]
    with ThreadPoolExecutor(3) as pool:
        meshes = list(pool.map(lambda path: as_domain(path).outline, paths))
    assert [volumes(mesh).sum() for mesh in meshes] == pytest.approx(np.pi * radii**2)


@pytest.fixture
def _no_libglu(write, tmp_path, monkeypatch):
    write("gmsh.py", "raise OSError('libGLU.so.1: cannot open shared object file')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "gmsh", raising=False)


@pytest.mark.usefixtures("_no_libglu")
def test_without_libglu_a_price_uses_a_tensor_mesh_and_says_so():
    model = fp.MultiAsset([0.2, 0.2], 0.5, 0.0)
    exchange = fp.Option(fp.Call(0, on=fp.Basket([1, -1])), 1.0)
    with pytest.warns(fp.FallbackWarning, match="apt install libglu1-mesa.*Using a tensor mesh"):
        solution = fp.price(model, exchange, (100, 100), mesh="gmsh")
    assert solution.settings.mesh == "tensor"
    assert solution.value == pytest.approx([7.965567], rel=1e-4)  # Margrabe: 100 (2Φ(0.1) − 1)


@pytest.mark.usefixtures("_no_libglu")
def test_without_libglu_a_geometry_names_the_package_to_install(write, disc, laplace):
    with pytest.raises(ImportError, match=r"libGLU\.so.*apt install libglu1-mesa"):
        fp.solve(fp.Problem(laplace, 1, write("disc.geo", disc), 1.0), (0, 0))
