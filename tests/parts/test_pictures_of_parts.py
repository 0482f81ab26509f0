"""A field on a part is drawn and exported on that part alone."""

import matplotlib
import meshio
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from test_output_of_parts import VERSION_4, layers, write_tasks

import dedalus_multicube as dm
from dedalus_multicube import plot
from dedalus_multicube.cli import main

GREY = [0.86] * 3


def small_axes():
    return Figure(figsize=(2, 2), dpi=80).add_subplot()


def colours_at(ax, points):
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    columns, rows = ax.transData.transform(points).astype(int).T
    return np.asarray(canvas.buffer_rgba())[::-1][rows, columns, :3] / 255


def limits(ax):
    return ax.child_axes[0].get_ylim()


def temperatures():
    domain, slab, water = layers()
    Y, S, T = domain.embedding[1], slab.Field("S"), water.Field("T")
    S["g"], T["g"] = 14 - Y, 13 - Y
    return S, T


def test_a_field_has_its_own_colours_up_to_its_edge():
    ax, (_, T) = small_axes(), temperatures()
    plot.flat(T, ax=ax)
    assert limits(ax) == pytest.approx((10, 12))
    expected = [*matplotlib.colormaps["viridis"]([0.95, 0.5])[:, :3], GREY, GREY]
    assert colours_at(ax, [(0.5, 1.1), (1.5, 2), (0.5, 0.9), (1.5, 0.3)]) == pytest.approx(np.array(expected), abs=0.04)


def test_a_list_is_drawn_on_one_scale_with_arrows_on_their_own_part():
    ax, (S, T) = small_axes(), temperatures()
    plot.flat([S, T], ax=ax)
    assert limits(ax) == pytest.approx((10, 14))
    expected = matplotlib.colormaps["viridis"]([0.475, 0.775])[:, :3]
    assert colours_at(ax, [(0.5, 1.1), (0.5, 0.9)]) == pytest.approx(expected, abs=0.04)
    for arrows, reaches_the_slab in (dm.grad(T), False), ([dm.grad(S), dm.grad(T)], True):
        plot.flat([S, T], ax=(ax := small_axes()), arrows=arrows)
        quiver = ax.collections[0]
        assert (quiver.Y.min() < 0.98) == reaches_the_slab and pytest.approx(-1) == quiver.V


def test_streamlines_end_at_the_edge_of_their_part():
    ax, (S, T) = small_axes(), temperatures()
    plot.flat(S, ax=ax, streamlines=dm.grad(T))
    assert min(path.vertices[:, 1].min() for path in ax.collections[0].get_paths()) == pytest.approx(1, abs=0.06)


def test_positions_on_a_part_leave_the_rest_in_place():
    ax, (_, T) = small_axes(), temperatures()
    plot.flat(T, ax=ax, positions=(T.domain.embedding[0], 14 - T, 0))  # This lifts the water by 1.
    assert colours_at(ax, [(1.5, 0.5), (1.5, 1.5)]) == pytest.approx(np.array([GREY, [1, 1, 1]]), abs=0.01)


def test_what_cannot_be_one_picture_is_refused():
    S, T = temperatures()
    with pytest.raises(dm.InputError, match=r"give a list: \[S, T\]"):
        plot.flat((S, T))
    with pytest.raises(dm.InputError, match="both live on the part 'water'"):
        plot.flat([T, T.domain.embedding[0]])
    with pytest.raises(dm.InputError, match="same indices"):
        plot.flat([S, dm.grad(T)])
    with pytest.raises(dm.InputError, match="Cannot draw"):
        plot.flat([])


@pytest.mark.parametrize("draw", [plot.surface, plot.latlon, plot.cover])
def test_a_part_of_a_closed_surface(draw):
    domain = dm.Domain(dm.shapes.sphere().with_parts(cap=lambda X, Y, Z: np.maximum(abs(X), abs(Y)) < Z), 4)
    ax, u = small_axes(), domain.part("cap").Field("u")
    u["g"] = 5
    draw(u, ax=ax, edges=False, cmap="autumn")
    image = np.asarray(ax.images[0].get_array())
    red, green, blue = image[image[..., 3] == 255, :3].T / 255
    is_coloured = red - blue > 0.3
    assert limits(ax) == pytest.approx((4.5, 5.5)) and 0.1 < is_coloured.mean() < 0.5
    assert (green - blue)[is_coloured] / (red - blue)[is_coloured] == pytest.approx(0.5, abs=0.05)
    assert np.median(red[~is_coloured]) > 0.6  # Values that are not finite would be darker.


def test_defects_are_sought_within_the_part():
    domain, slab, water = layers()
    (X, Y, _), u, v = domain.embedding, slab.VectorField("u"), water.VectorField("v")
    u["g"] = v["g"] = dm.from_cartesian(domain, (X - 0.7, (Y - 0.4) * (Y - 2.2)))
    for field, heights, charges in (v, [2.2], [1]), (u, [0.4], [-1]), ([u, v], [2.2, 0.4], [1, -1]):
        *points, charge = plot.defects(field)
        assert charge.tolist() == charges and Y.at(*points) == pytest.approx(heights, abs=1e-3)


def test_paraview_gets_values_up_to_the_edge_and_nan_beyond(tmp_path):
    plot.paraview(VERSION_4, tmp_path)
    mesh = meshio.read(tmp_path / "fields_0000.vtu")
    is_water, cells = mesh.cell_data["part water"][0] == 1, mesh.cells[0].data
    wet, dry, data = cells[is_water], cells[~is_water], mesh.point_data
    assert data["T"][wet] == pytest.approx(1 + mesh.points[wet, 1] ** 2)
    assert data["slope"][wet, 1] == pytest.approx(2 * mesh.points[wet, 1])
    assert all(np.isnan(values).all() for values in (data["T"][dry], data["slope"][dry], data["S"][wet]))

    plot.paraview({"both": list(temperatures())}, tmp_path, name="live")
    mesh = meshio.read(tmp_path / "live_0000.vtu")
    level = mesh.point_data["both"] + mesh.points[:, 1]
    assert level[wet] == pytest.approx(13) and level[dry] == pytest.approx(14)


def test_the_command_draws_and_films_several_parts(tmp_path):
    write_tasks(tmp_path / "run")
    assert not main(["plot", str(tmp_path / "run"), "--task", "S", "--task", "T", "--movie"])
    for name in "S_T_flat.png", "S_T.gif":
        with Image.open(tmp_path / "run" / name) as image:
            pixels = np.asarray(image.convert("RGB")) / 255
        is_grey = (np.abs(pixels - GREY) < 0.02).all(axis=-1)
        assert is_grey.mean() < 0.01 < 0.3 < (np.ptp(pixels, axis=-1) > 0.1).mean()
