"""The plane through the cover of a three-manifold, and its files for ParaView."""

from functools import partial

import numpy as np
import pytest
from common import assert_picture, posed
from matplotlib.figure import Figure
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import dedalus_multicube as dm
from dedalus_multicube.cli import main
from dedalus_multicube.geometry.spaces.model import normalised, screw
from dedalus_multicube.pictures import camera, charts
from dedalus_multicube.pictures.cover import _trace
from dedalus_multicube.pictures.solid_cover import SolidCover, across_circle

OBLIQUE = 40, -25


def traced(space, function, chart, view=None):
    """Trace a function of the coordinates W, X, Y and Z that the cubes have where they lie."""
    weights = np.linspace([1, 0], [0, 1], 24)
    rays = np.einsum("xi,yj,zk,rijkc->rxyzc", weights, weights, weights, space.reference.corners, optimize=True)
    values = function(*normalised(rays, space.reference.curvature).T).T
    return _trace(SolidCover(space.reference, view), chart, values)


def in_space(chart, view):
    right, up, _ = camera.rotation(view, up="z")
    return np.dstack([chart.points[..., 2], chart.points[..., :2] @ [right, up]])


@pytest.mark.parametrize("size", [1, 1e-9])
def test_a_plane_through_the_torus(size):
    def wave(_, X, Y, Z):
        return np.sin(2 * np.pi * (2 * X + Y + Z / 2) / size)

    chart = charts.plane(48, 2)
    found = traced(dm.spaces.torus(size / 2, size, 2 * size), wave, chart, OBLIQUE)
    assert found.values == pytest.approx(wave(*size * in_space(chart, OBLIQUE).T).T, abs=0.01)


def test_a_great_sphere():
    chart = charts.hemispheres(32, None)
    found = traced(dm.spaces.sphere(), lambda W, X, Y, Z: W + X * Y - Z, chart, OBLIQUE)
    W, X, Y, Z = np.moveaxis(in_space(chart, OBLIQUE), -1, 0)
    shown = chart.inside > 0
    # Linear interpolation errs by h²/8 = 1e-3 for each unit of the second derivatives, whose sum is up to 5.
    assert found.values[shown] == pytest.approx((W + X * Y - Z)[shown], abs=5e-3)


def test_the_disc_through_seifert_weber_against_its_face_pairings():
    golden, inradius = (1 + 5**0.5) / 2, 0.9963844978473
    normals = [np.roll([0, a, b * golden], n) / np.hypot(1, golden) for n in range(3) for a in (-1, 1) for b in (-1, 1)]
    pairings = np.array([np.eye(4), *(screw(normal, 2 * inradius, 0.6 * np.pi, -1) for normal in normals)])
    chart = charts.disc(64)
    shown = (chart.inside > 0) & (chart.points[..., 2] < 100)
    start = points = in_space(chart, OBLIQUE)[shown]
    for _ in range(20):  # Each point moves towards the centre until it lies in the dodecahedron.
        points = np.einsum("ncd,nd->nc", pairings[(points @ pairings[:, 0].T).argmin(axis=1)], points)
    found = traced(dm.spaces.seifert_weber(), lambda W, X, Y, Z: (X + 2 * Y + 3 * Z) / W, chart, OBLIQUE)
    assert found.values[shown] == pytest.approx(points @ [0, 1, 2, 3] / points[:, 0], abs=5e-3)
    assert np.array_equal(found.is_central[shown], np.all(points == start, axis=1))


def test_faces_that_lie_in_the_plane_leave_no_lines():
    chart = charts.plane(48, 1.3)
    found = traced(dm.spaces.torus(), lambda W, X, Y, Z: X, chart)
    aside = chart.points[..., :2]
    assert found.to_edge == pytest.approx(np.abs(aside - np.rint(2 * aside) / 2).min(axis=-1))


def test_a_refined_product_is_cut_at_the_start_of_its_circle():
    space = dm.spaces.product("torus_1", 1, layers=2).refine().refine()
    centres = np.array([[0, 0, 0.5], [0, 0, 1.5]])
    for width in 0.5, 0.25:
        centres = (centres[:, None] + width * (np.indices((2, 2, 2)).reshape(3, -1).T - 0.5)).reshape(-1, 3)
    x, y, z = centres.T[..., None, None, None] + (np.indices((3, 3, 3))[:, None] - 1) / 8
    along = np.linspace(-0.5, 0.5, 9)
    assert across_circle(space.reference, x + 10 * y + 100 * z)[0] == pytest.approx(along[:, None] + 10 * along)


@pytest.mark.parametrize("space", [dm.spaces.weeks, partial(dm.spaces.product, "torus_1", 2)])
def test_the_cover_is_drawn(space, monkeypatch):
    monkeypatch.setattr("dedalus_multicube.pictures.cover._LATTICE_POINTS", 10_000)
    u = dm.Domain(space(), 4).Field("u")
    u["g"] = u.domain.local_grids()[0]
    ax = Figure(figsize=(1, 1), dpi=60).add_subplot()
    dm.plot.cover(u, ax=ax)
    assert len(np.unique(ax.images[0].get_array().reshape(-1, 4), axis=0)) > 100


def read(collection):
    """Return the grid of the first write, and the volume of each cell."""
    reader, sizes = vtkXMLUnstructuredGridReader(), vtkCellSizeFilter()
    reader.SetFileName(str(collection.with_name(f"{collection.stem}_0000.vtu")))
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    return sizes.GetOutput(), vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray("Volume"))


def points_and(grid, name):
    return vtk_to_numpy(grid.GetPoints().GetData()).T, vtk_to_numpy(grid.GetPointData().GetArray(name)).T


def test_paraview_gets_the_box_of_a_torus(tmp_path):
    X, Y, Z = dm.Domain(dm.spaces.torus(1, 2, 3), 4).embedding
    v = dm.raise_index(dm.grad(X)) * Y
    grid, volumes = read(dm.plot.paraview({"u": X * Y + Z, "v": v}, tmp_path, points=5))
    assert grid.GetNumberOfPoints() == 9**3 and volumes == pytest.approx(np.full(8**3, 6 / 8**3))
    (x, y, z), u = points_and(grid, "u")
    assert u == pytest.approx(x * y + z)
    assert points_and(grid, "v")[1] == pytest.approx(np.array([y, 0 * y, 0 * y]))


@pytest.mark.parametrize(
    ("space", "volume"),
    [
        (dm.spaces.seifert_weber, 11.1990647408),
        (dm.spaces.weeks, 0.9427073628),
        (dm.spaces.poincare, np.pi**2 / 60),
        (dm.spaces.sphere, 2 * np.pi**2),
        (dm.spaces.hantzsche_wendt, 1 / 4),
    ],
)
def test_the_layout_has_the_volume_of_the_space(space, volume, tmp_path):
    domain = dm.Domain(space(), 4)
    grid, volumes = read(dm.plot.paraview(domain.Field("u"), tmp_path, points=9))
    corners = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(-1, 8)
    centres, k = points_and(grid, "u")[0][:, corners].mean(axis=-1), domain.reference.curvature
    centres[0, centres[0] > 3] -= 4  # the second ball
    stretch = 2 / (1 + k * np.sum(centres**2, axis=0)) if k else 1
    assert volumes.min() > 0 and np.sum(volumes * stretch**3) == pytest.approx(volume, rel=0.02)


def test_the_dodecahedron_is_in_one_piece(tmp_path):
    grid, _ = read(dm.plot.paraview(dm.Domain("seifert_weber", 4).Field("u"), tmp_path, points=2))
    assert grid.GetNumberOfPoints() == 1 + 12 + 30 + 20


def test_a_product_stands_on_the_layout_of_its_surface(tmp_path):
    domain = dm.Domain(dm.spaces.product("sphere_6", 1, layers=2).refine(), 4)
    grid, volumes = read(dm.plot.paraview(domain.Field("u"), tmp_path, points=2))
    assert volumes == pytest.approx(np.full(96, 1 / 8)) and grid.GetBounds()[4:] == (0, 2)
    assert grid.GetNumberOfPoints() == 5 * (6 * 9 - 5 * 3)  # A net of six squares has five joints.


def test_the_command_draws_a_run_and_other_pictures_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("dedalus_multicube.pictures.cover._MOST_ROWS", 64)
    u = dm.Domain("torus3", 4).Field("u")
    u["g"] = np.sin(2 * np.pi * u.domain.embedding[0])
    solver = posed(dm.IVP, [u], "dt(u) + u = 0").build_solver("SBDF1")
    solver.evaluator.add_file_handler(tmp_path / "run").add_task(u)
    solver.evaluate_handlers()
    assert not main(["plot", str(tmp_path / "run"), "--vtk", "--view", "30", "-60"])
    assert_picture(tmp_path / "run" / "u_cover.png")
    assert read(tmp_path / "run" / "paraview" / "fields.pvd")[1].sum() == pytest.approx(1)
    for call in (
        *(partial(draw, u) for draw in (dm.plot.flat, dm.plot.surface, dm.plot.latlon)),
        partial(dm.plot.defects, dm.grad(u)),
        partial(dm.plot.panels, {"u": u}),
        partial(dm.plot.evolution, {0: u}),
        partial(dm.plot.movie, tmp_path / "run", tmp_path / "u.gif"),
        partial(dm.plot.overview, tmp_path / "run", movie=True),
    ):
        with pytest.raises(dm.InputError, match="three-manifold.*plot.cover.*plot.paraview"):
            call()
