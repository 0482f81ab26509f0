"""Arrows, streamlines, line fields, phases, maps and moving surfaces, against fields whose pictures are known."""

import json

import numpy as np
import pytest
from launch import run_python
from matplotlib.quiver import Quiver
from PIL import Image
from surfaces import relabelled

import dedalus_multicube as dm
from dedalus_multicube import plot
from dedalus_multicube.cli import main


@pytest.fixture(scope="module")
def sphere():
    return dm.Domain("sphere_6", N=12, reference="round")


@pytest.fixture(scope="module")
def disk():
    return dm.Domain(dm.shapes.disk(), N=12)


def arrows(ax):
    """Their places and themselves, as complex numbers."""
    (quiver,) = (artist for artist in ax.collections if isinstance(artist, Quiver))
    return quiver.X + 1j * quiver.Y, quiver.U + 1j * quiver.V


def paths(collection):
    return [path.vertices @ [1, 1j] for path in collection.get_paths()]


def image_and_places(ax):
    """RGBA from 0 to 1, and the centres of the pixels."""
    image, (left, right, bottom, top) = ax.images[0].get_array(), ax.images[0].get_extent()
    rows, columns = ((np.arange(count) + 0.5) / count for count in image.shape[:2])
    return np.asarray(image) / 255, left + (right - left) * columns + 1j * (bottom + (top - bottom) * rows[:, None])


def places(found, domain):
    return np.array([X.at(found.region, found.x, found.y) for X in domain.embedding]).T


def rotation(X, Y):
    """(−Y, X) in the plane."""
    return X * dm.grad(Y) - Y * dm.grad(X)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_arrows_are_the_vector_in_any_unit(unit):
    X, Y, _ = dm.Domain(dm.shapes.annulus(0.4 * unit, unit), N=10).embedding
    for v in rotation(X, Y), dm.raise_index(rotation(X, Y)):
        at, vectors = arrows(plot.flat(v, arrows=True).axes[0])
        assert len(at) > 200 and abs(at).min() > 0.4 * unit and abs(at).max() < unit
        assert np.abs(vectors - 1j * at).max() < 2e-3 * unit


def test_arrows_in_space_are_those_of_the_near_side(sphere):
    X, Y, Z = sphere.embedding
    at, vectors = arrows(plot.surface(Z, arrows=rotation(X, Y), view=(0, 0)).axes[0])
    assert np.abs(vectors - np.sqrt(1 - abs(at) ** 2)).max() < 5e-3  # from +X, the page shows (Y, Z)


def test_arrows_on_the_layout_follow_the_coordinates():
    v = dm.Domain("torus_1", N=4).VectorField("v")
    v["g"] = np.reshape([3, -4], (2, 1, 1, 1))
    assert arrows(plot.flat(v, arrows=True).axes[0])[1] == pytest.approx(3 - 4j)


def test_the_streamlines_of_a_rotation_are_evenly_spaced_circles(disk):
    X, Y, _ = disk.embedding
    strokes, heads = map(paths, plot.flat(X, streamlines=rotation(X, Y)).axes[0].collections[:2])
    assert max(np.ptp(abs(stroke)) for stroke in strokes) < 0.012
    gaps = np.diff(np.unique([round(abs(stroke).mean(), 2) for stroke in strokes]))
    assert len(gaps) > 15 and gaps.max() < 2.1 * np.median(gaps)
    assert all(((head[0] - head[2]) / head[2]).imag > 0 for head in heads)  # anticlockwise


def test_the_dashes_of_a_line_field_follow_its_larger_axis(disk):
    X, Y, _ = disk.embedding
    dX, dY = dm.grad(X), dm.grad(Y)
    Q = (X - 0.3) * (dX * dX - dY * dY) - Y * (dX * dY + dY * dX) + 5 * disk.metric  # the trace must not matter
    ax = plot.flat(Q, lines=True).axes[0]
    start, end = np.transpose(paths(ax.collections[1]))
    assert np.abs(np.angle((end - start) ** 2 / np.conj((start + end) / 2 - 0.3))).max() < 0.02
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["1 of charge −1/2"]
    assert ax.lines[0].get_xydata() == pytest.approx(np.array([[0.3, 0]]), abs=1e-3)


def test_an_ellipsoid_has_four_umbilics():
    a, b, c = 1, 0.8, 0.6
    domain = dm.Domain(dm.shapes.ellipsoid(a, b, c), N=16)
    bending = sum(dm.grad(X) * dm.grad(X) / axis**2 for X, axis in zip(domain.embedding, (a, b, c)))
    found = plot.defects(bending)  # a multiple of the second fundamental form
    expected = a * np.sqrt((a**2 - b**2) / (a**2 - c**2)), 0, c * np.sqrt((b**2 - c**2) / (a**2 - c**2))
    assert found.charge.tolist() == [0.5] * 4
    assert np.abs(np.abs(places(found, domain)) - expected).max() < 1e-3


@pytest.mark.parametrize("axis", [(0, 0, 1), (1, 1, 0), (1, 1, 1), (1, 1, 0.3), (0.2, -0.5, 0.7)])
def test_zeros_at_centres_edges_and_vertices_count_once(sphere, axis):
    v = dm.grad(sum(weight * X for weight, X in zip(axis, sphere.embedding)))
    for field in v, v * v:
        found = plot.defects(field)
        assert found.charge.tolist() == [1, 1]
        assert np.sort(places(found, sphere) @ axis) / np.linalg.norm(axis) == pytest.approx([-1, 1], abs=1e-4)


@pytest.mark.parametrize("name", ["sphere_6", "torus_1", "klein_bottle", "projective_plane", "genus2_8"])
def test_charges_add_up_to_chi_even_for_noise(name):
    manifold = relabelled(dm.manifolds.load(name), np.random.default_rng(2))
    for indices in "u", "dd":
        field = dm.Domain(manifold, N=4).TensorField(indices=indices)
        field.fill_random(seed=1)
        assert plot.defects(field).charge.sum() == manifold.euler_characteristic


def test_a_complex_field_shows_its_phase_and_its_vortices(disk):
    X, Y, _ = disk.embedding
    psi = X * X + Y * Y - 0.25, Y  # (z − ½)(z̄ + ½)
    found = plot.defects(psi)
    assert found.charge.tolist() == [1, -1]
    assert places(found, disk) == pytest.approx(np.array([[0.5, 0, 0], [-0.5, 0, 0]]), abs=1e-3)

    image, z = image_and_places(plot.flat((X, Y), cmap="hsv", vmax=0.5).axes[0])

    def colour(point):
        return image.reshape(-1, 4)[abs(z - point).argmin(), :3]

    assert colour(0.7) == pytest.approx([0, 1, 1], abs=0.1)  # the middle of the map
    assert colour(0.7 * np.exp(-1j * np.pi / 3)) == pytest.approx([0, 1, 0], abs=0.1)
    assert colour(0).max() < 0.1 < colour(0.2).max() < 0.9


@pytest.mark.parametrize("projection", ["rectangular", "mollweide"])
def test_maps_have_no_gap_at_the_poles_or_the_cut(sphere, projection):
    X, Y, Z = sphere.embedding
    ax = plot.latlon(Y + Z, None, projection, cmap="gray", vmin=-2, vmax=2, arrows=rotation(X, Y)).axes[0]
    image, z = image_and_places(ax)
    longitude, latitude = np.radians(z.real), np.radians(z.imag.clip(-90, 90))
    if projection == "mollweide":
        theta = np.arcsin(latitude / (np.pi / 2))
        longitude, latitude = longitude / np.cos(theta), np.arcsin((2 * theta + np.sin(2 * theta)) / np.pi)
    inside = (abs(longitude) < np.pi) & (abs(z.imag) < 90)
    assert np.array_equal(image[..., 3] > 0, inside)
    expected = np.cos(latitude) * np.sin(longitude) + np.sin(latitude)
    assert np.abs(4 * image[..., 0] - 2 - expected)[inside].max() < 0.04
    assert np.abs(np.angle(arrows(ax)[1])).max() < 0.02  # due east


def test_a_moving_surface_keeps_one_frame(sphere):
    X, Y, Z = sphere.embedding
    radii = {0: 1, 0.1875: 0.5}
    poses = {t: (r * X + t, r * Y, r * Z) for t, r in radii.items()}
    figure = plot.evolution(dict.fromkeys(radii, Z), positions=poses, view=(0, -90))
    for ax, (t, radius) in zip(figure.axes, radii.items()):
        image, z = image_and_places(ax)
        assert abs(z - t)[image[..., 3] > 0].max() == pytest.approx(radius, abs=0.01)
    assert figure.axes[0].get_xlim() == figure.axes[1].get_xlim()


def test_the_command_draws_them_from_a_saved_run(tmp_path, capsys):
    domain = dm.Domain("sphere_6", N=6, reference="round")
    r, (X, Y, Z) = domain.Field("r"), domain.embedding
    r["g"] = 1
    problem = dm.IVP([r])
    problem.add_equation("dt(r) = -1")
    solver = problem.build_solver(dm.BDF)
    handler = solver.evaluator.add_file_handler(tmp_path / "run", sim_dt=0.5)
    for name, task in {"X": r * X, "Y": r * Y, "Z": r * Z, "v": rotation(X, Y)}.items():
        handler.add_task(task, name=name)
    solver.stop_sim_time = 0.5
    solver.evolve()
    flags = ["--task", "X", "--imag", "Y", "--arrows", "v", "--positions", "X", "Y", "Z", "--movie", "--vtk", "--json"]
    assert main(["plot", str(tmp_path / "run"), *flags]) == 0
    files = [name.rpartition("/")[2] for name in json.loads(capsys.readouterr().out)["files"]]
    assert files == ["X_Y_flat.png", "X_Y_surface.png", "X_Y.gif", "fields.pvd"]
    areas = []
    with Image.open(tmp_path / "run" / "X_Y.gif") as movie:
        for frame in range(2):
            movie.seek(frame)
            areas.append((np.asarray(movie.convert("L"))[50:-80, 60:-130] < 200).sum())
    assert areas[1] / areas[0] == pytest.approx(0.25, abs=0.04)
    assert main(["plot", str(tmp_path / "run"), "--lines", "v"]) == 2
    assert "lines needs a tensor with two indices" in capsys.readouterr().err


def test_what_makes_no_sense_is_refused(sphere, disk):
    X, Y, Z = sphere.embedding
    for call, message in [
        (lambda: plot.surface(X, arrows=True), "arrows needs a vector"),
        (lambda: plot.surface(X, arrows="v"), "must be a field"),
        (lambda: plot.surface(X, streamlines=disk.VectorField()), "on the domain of the picture"),
        (lambda: plot.surface(X, positions=(X, Y)), r"must be \(X, Y, Z\)"),
        (lambda: plot.surface(X, positions=(X, Y, np.sqrt(Z))), "not all finite"),
        (lambda: plot.surface(X, positions=(0, 0, X)), "a line or a point"),
        (lambda: plot.surface((X, dm.grad(Y))), "imaginary part are scalars"),
        (lambda: plot.panels({"a": X}, arrows={"b": dm.grad(X)}), "has the key 'b'"),
        (lambda: plot.latlon(X, projection="mercator"), "mollweide"),
        (lambda: plot.latlon(disk.Field()), "is flat"),
        (lambda: plot.cover(X, arrows=dm.grad(X)), "only colours"),
        (lambda: plot.defects(X), "real scalar"),
    ]:
        with pytest.raises(dm.InputError, match=message), np.errstate(invalid="ignore"):
            call()


def test_a_field_that_is_zero_or_blew_up_gets_no_marks():
    Q = dm.Domain("sphere_6", N=4).TensorField("Q")
    for value in 0, np.nan:
        Q["g"] = value
        assert not plot.flat(Q, lines=True, streamlines=True).axes[0].lines


PARALLEL = """
import numpy as np
from mpi4py import MPI
import dedalus_multicube as dm

for name, comm in [("all", MPI.COMM_WORLD), ("one", MPI.COMM_SELF)][: 1 if MPI.COMM_WORLD.rank else 2]:
    X, Y, Z = dm.Domain("sphere_6", N=6, reference="round", comm=comm).embedding
    x, y, _ = dm.Domain(dm.shapes.rectangle(), N=4, comm=comm).embedding  # leaves a rank without a region
    options = {"lines": {"a": dm.grad(Z) * dm.grad(Z)}, "arrows": {"b": dm.grad(x * y)}}
    dm.plot.panels({"a": (X, Y), "b": x}, f"{name}.png", positions={"a": (X, Y, 2 * Z)}, **options)
    assert dm.plot.defects((x - 0.4, y - 0.3)).charge.tolist() == [1]
"""


def test_ranks_draw_the_same_directions(tmp_path):
    done = run_python(PARALLEL, ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    parallel, serial = (np.asarray(Image.open(tmp_path / f"{name}.png"), int) for name in ("all", "one"))
    assert np.abs(parallel - serial).mean() < 0.01
