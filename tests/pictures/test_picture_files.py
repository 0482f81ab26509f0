"""ParaView files, movies, measures and the plot command."""

import argparse
import os
import shutil
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from PIL import Image, ImageSequence
from surfaces import genus2_mesh, random_manifold, relabelled

import dedalus_multicube as dm
from dedalus_multicube import plot
from dedalus_multicube.cli import plot as command
from dedalus_multicube.pictures.lattice import quads, weld

ODD = "$\\é$ <&>"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Three writes of u = exp(−2t) Z on the sphere."""
    folder = tmp_path_factory.mktemp("pictures") / "heat"
    domain = dm.Domain("sphere_6", N=8, reference="round")
    u = domain.Field("u")
    u["g"] = domain.embedding[2]["g"]
    problem = dm.IVP([u], namespace=locals())
    problem.add_equation("dt(u) = lap(u)")
    solver = problem.build_solver(dm.BDF, tolerance=1e-6)
    solver.stop_sim_time = 0.5
    handler = solver.evaluator.add_file_handler(folder, sim_dt=0.25)
    handler.add_task(u, name="u")
    handler.add_task(2 * u, name=ODD)
    handler.add_task(dm.ave(u * u), name="_energy $\\x$")
    while solver.proceed:
        solver.step()
    return folder


def read_series(index):
    entries = ElementTree.parse(index).iter("DataSet")
    return {float(entry.get("timestep")): meshio.read(index.parent / entry.get("file")) for entry in entries}


def edges_of(cells):
    return np.stack([cells, np.roll(cells, -1, axis=1)], axis=-1).reshape(-1, 2)


def closed_euler_characteristic(cells):
    _, uses = np.unique(np.sort(edges_of(cells)), axis=0, return_counts=True)
    assert set(uses) == {2}
    return cells.max() + 1 - len(uses) + len(cells)


def run_command(*words):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    return [Path(file) for file in command.run(parser.parse_args(map(str, words)))["files"]]


@pytest.mark.parametrize("seed", range(4))
def test_welding_closes_any_gluing(seed):
    manifold = random_manifold(np.random.default_rng(seed), 7)
    cells = quads(weld(manifold, 4)).reshape(-1, 4)
    assert closed_euler_characteristic(cells) == manifold.euler_characteristic


def test_a_mesh_is_exported_watertight_and_wound_outward(tmp_path):
    vertices, faces = genus2_mesh()
    faces[3] = faces[3][::-1]
    domain = dm.Domain(dm.Manifold.from_faces(faces, vertices), N=4)
    (mesh,) = read_series(plot.paraview(domain.Field("u"), tmp_path / "new", points=3)).values()
    cells = mesh.cells_dict["quad"]
    assert closed_euler_characteristic(cells) == -2
    a, b, c, d = mesh.points[cells.T]
    assert np.vdot(np.cross(c - a, d - b), a) / 6 == pytest.approx(13)  # the volume enclosed
    assert list(np.bincount(mesh.cell_data["region"][0])) == [4] * 50


def test_vectors_are_pushed_forward_into_space(tmp_path):
    manifold = relabelled(dm.manifolds.load("sphere_6"), np.random.default_rng(2))
    domain = dm.Domain(manifold, N=16, reference="round")
    down = dm.grad(domain.embedding[2])
    fields = {"down": down, "up": dm.raise_index(down), "T": down * down, "g": domain.metric}
    (mesh,) = read_series(plot.paraview(fields, tmp_path)).values()
    Z = mesh.points[:, 2]
    for name in ("down", "up"):
        assert np.abs(mesh.point_data[name] - ([0, 0, 1] - Z[:, None] * mesh.points)).max() < 1e-5
    assert np.abs(mesh.point_data["|T|"] - (1 - Z**2)).max() < 1e-5
    assert np.abs(mesh.point_data["scalar curvature of g"] - 2).max() < 1e-5


def test_without_a_shape_the_layout_is_exported_as_one_sheet(tmp_path):
    (mesh,) = read_series(plot.paraview(dm.Domain("genus2_8", N=4).Field("u"), tmp_path, points=4)).values()
    assert len(mesh.points) == 7 * 13
    assert list(np.ptp(mesh.points, axis=0)) == pytest.approx([2, 4, 0])


def test_a_run_is_exported_as_a_time_series(run, tmp_path):
    series = read_series(plot.paraview(run, tmp_path, name="a&b"))
    assert list(series) == pytest.approx([0, 0.25, 0.5])
    for time, mesh in series.items():
        assert set(mesh.point_data) == {"u", ODD}
        assert np.abs(mesh.point_data["u"] - np.exp(-2 * time) * mesh.points[:, 2]).max() < 1e-3


def test_measures_are_the_single_numbers(run, tmp_path):
    (ax,) = plot.measures(run, tmp_path / "measures.svg").axes
    time, energy = ax.lines[0].get_data()
    assert energy == pytest.approx(np.exp(-4 * time) / 3, rel=1e-3)
    assert [text.get_text() for text in ax.get_legend().texts] == ["_energy $\\x$"]
    assert (ax.get_xlabel(), ax.get_yscale()) == ("time", "linear")
    assert plot.measures(run, log=True).axes[0].get_yscale() == "log"


def test_a_movie_shows_each_write_on_one_scale(run, tmp_path):
    with Image.open(plot.movie(run, tmp_path / "new" / "u.gif", cmap="bwr", fps=5)) as gif:
        frames = [np.asarray(frame.convert("RGB"), int) for frame in ImageSequence.Iterator(gif)]
        assert gif.info["duration"] == 200
    saturation = [np.ptp(frame, axis=-1).mean() for frame in frames]
    assert len(frames) == 3 and np.all(np.diff(saturation) < -1)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
def test_an_mp4_is_written(run, tmp_path):
    assert plot.movie(run, tmp_path / "u.mp4").read_bytes()[4:8] == b"ftyp"


def test_bad_requests_are_refused(run, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", os.devnull)
    for name, task, message in [
        ("u.mp4", None, "needs ffmpeg"),
        ("u.avi", None, ".gif or .mp4"),
        ("u.gif", "v", "Choose from"),
        ("u.gif", "_energy $\\x$", "single number"),
    ]:
        with pytest.raises(dm.InputError, match=message):
            plot.movie(run, tmp_path / name, task)
    with pytest.raises(dm.InputError, match="--index|write"):
        run_command(run, "--index", 4)


def test_the_command_writes_beside_the_run(run):
    names = ["u_flat.png", "u_surface.png", "measures.png"]
    assert run_command(run, "--warp", 0.2) == [run / name for name in names]
    files = run_command(next(run.glob("*.h5")), "--task", ODD, "--index", 1, "--vtk", "--movie")
    stem = ODD.replace("\\", "_")
    names = [f"{stem}_flat.png", f"{stem}_surface.png", "measures.png", f"{stem}.gif", "paraview/fields.pvd"]
    assert files == [run / name for name in names] and all(file.stat().st_size for file in files)
