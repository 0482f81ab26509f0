"""Pictures and ParaView files of surfaces with a boundary."""

from xml.etree import ElementTree

import matplotlib
import meshio
import numpy as np
import pytest
from test_pictures import bar, colours_at

import dedalus_multicube as dm
from dedalus_multicube import plot

ODD = "$a/[b]<é>&"


def strip():
    """Two squares side by side, which is a gluing and nothing more."""
    open_faces = {ODD: [(0, "-x")], "rest": [(1, "+x"), (0, "-y"), (0, "+y"), (1, "-y"), (1, "+y")]}
    return dm.Manifold([(0, "+x", 1, "-x")], boundaries=open_faces)


def drawn_points(collection):
    points = np.concatenate([path.vertices for path in collection.get_paths()])
    return points[np.isfinite(points).all(axis=1)]


@pytest.mark.parametrize("draw", [plot.flat, plot.surface])
def test_a_flat_shape_is_drawn_flat_in_its_own_units(draw):
    X, Y, _ = dm.Domain(dm.shapes.annulus(1e3, 2e3), N=10).embedding
    figure = draw(X + 2 * Y, vmin=-5e3, vmax=5e3)
    ax, points = figure.axes[0], np.array([[1.5e3, 0], [0, -1.2e3], [-1.2e3, 1.2e3]])
    assert (ax.axison, ax.get_xlabel(), ax.get_ylabel(), ax.get_aspect()) == (True, "X", "Y", 1)
    expected = matplotlib.colormaps["viridis"](points @ [1, 2] / 1e4 + 0.5)[:, :3]
    assert np.abs(colours_at(figure, [*points, (0, 0)]) - [*expected, (1, 1, 1)]).max() < 0.02
    assert np.unique(np.hypot(*drawn_points(ax.collections[0]).T).round(6)).tolist() == [1e3, 2e3]


def test_a_shape_in_another_plane_gets_those_axes():
    shape = dm.shapes.from_map(strip(), lambda a, x, y: (a + x, 7 + 0 * x, y))
    ax = plot.flat(dm.Domain(shape, N=4).Field()).axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("X", "Z")


def test_the_far_half_of_a_rim_is_hidden():
    Z = dm.Domain(dm.shapes.spherical_cap(np.pi / 2), N=8).embedding[2]
    from_above, from_below = (drawn_points(plot.surface(Z, view=(up, 0)).axes[0].collections[0]) for up in (30, -30))
    assert from_above[:, 1].min() == pytest.approx(-0.5, abs=1e-3) and from_above[:, 1].max() < 0.1
    assert np.ptp(from_below[:, 1]) == pytest.approx(1, abs=1e-3)


def test_the_layout_names_its_open_faces(tmp_path):
    ax = plot.flat(dm.Domain(strip(), N=4).Field(), tmp_path / "strip.svg").axes[0]
    assert [text.get_text() for text in ax.texts] == ["0", "1", ODD, *["rest"] * 5]
    assert ax.texts[2].get_position()[0] < -0.4
    assert len(ax.collections[-1].get_paths()) == 6


def test_regions_too_small_to_see_do_not_set_the_colours():
    X, Y, _ = dm.Domain(dm.shapes.rectangle().graded(10, points=[(0, 0)]), N=8).embedding
    low, high = bar(plot.flat((X * X + Y * Y) ** -0.25)).get_ylim()  # over 3000 in the last ring
    assert low == pytest.approx(2**-0.25, rel=0.01) and high < 20


def test_the_cover_refuses_a_boundary():
    with pytest.raises(dm.InputError, match="has a boundary"):
        plot.cover(dm.Domain(strip(), N=4).Field())


def test_paraview_leaves_a_periodic_seam_open(tmp_path):
    X, Y, _ = dm.Domain(dm.shapes.rectangle(2, 1, regions=(2, 1), periodic="x"), N=4).embedding
    plot.paraview({"psi": (X, Y)}, tmp_path, points=3)
    mesh, rim = (meshio.read(tmp_path / f"{name}_0000.vtu") for name in ("fields", "fields_boundary"))
    assert len(mesh.points) == 5 * 3
    assert mesh.point_data["Re psi"] == pytest.approx(mesh.points[:, 0])
    assert mesh.point_data["|psi|"] == pytest.approx(np.hypot(*mesh.points.T[:2]))
    heights = rim.points[rim.cells_dict["line"], 1]
    assert heights.shape == (8, 2) and np.allclose(heights.T, rim.cell_data["boundary top"][0])


def test_paraview_gets_names_as_text_and_every_ring_of_a_corner(tmp_path):
    manifold = strip()
    manifold.parts = {ODD: np.array([1])}
    shape = dm.shapes.from_map(manifold, lambda a, x, y: (1 + a + x, y, 0 * x)).graded(10, points=[(0.5, -0.5)])
    plot.paraview({"one": dm.Domain(shape, N=4).Field() + 1}, tmp_path, points=2)
    mesh = meshio.read(tmp_path / "fields_0000.vtu")
    assert len(mesh.points) == 6 + 3 * 10
    is_right = mesh.points[mesh.cells_dict["quad"], 0].mean(axis=1) > 1.5
    assert mesh.cell_data[f"part {ODD}"][0].tolist() == is_right.tolist()
    arrays = ElementTree.parse(tmp_path / "fields_boundary_0000.vtu").find(".//CellData")
    assert [array.get("Name") for array in arrays] == [f"boundary {ODD}", "boundary rest"]
