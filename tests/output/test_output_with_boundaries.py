"""Files of surfaces with a boundary stand alone, and hold values on it."""

from pathlib import Path

import dedalus.public as d3
import numpy as np
import pytest
from common import norm, posed
from dedalus.tools.post import load_tasks_to_xarray
from launch import run_python
from numpy.testing import assert_allclose

import dedalus_multicube as dm

VERSION_3 = Path(__file__).parents[1] / "data" / "version3_s1.h5"
ODD = "$a/[b]<é>&"


def decay(domain):
    u = domain.Field("u")
    return posed(dm.IVP, [u], "dt(u) = -u").build_solver(dm.BDF), u


def curved_mesh(folder):
    """The square [0, 2]², whose top is raised to the parabola Y = 2 + 0.3 X (2 − X)."""
    nodes = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2.3), (0, 1), (1, 1.15)]
    rows = "".join(f"{k} {X} {Y} 0\n" for k, (X, Y) in enumerate(nodes, 1))
    path = folder / "arch.msh"
    path.write_text(
        f'$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n2\n1 1 "{ODD}"\n2 2 "steel"\n$EndPhysicalNames\n'
        f"$Nodes\n9\n{rows}$EndNodes\n$Elements\n2\n1 8 2 1 1 3 4 7\n2 10 2 2 1 1 2 3 4 5 6 7 8 9\n$EndElements\n",
        encoding="utf-8",
    )
    return path


SURFACES = {
    "periodic": lambda folder: dm.shapes.rectangle(2, 1, regions=(2, 1), periodic="x"),
    "graded": lambda folder: dm.shapes.rectangle().graded(16, points=[(1, 1)]),
    "curved": curved_mesh,
    "gluing": lambda folder: dm.Manifold([(0, "+x", 0, "-x", True)], boundaries={ODD: [(0, "-y"), (0, "+y")]}),
}


@pytest.mark.parametrize("name", SURFACES)
def test_a_file_stands_alone_and_restarts(name, tmp_path):
    domain = dm.Domain(SURFACES[name](tmp_path), N=5)
    solver, u = decay(domain)
    u.fill_random(seed=1)
    solver.evaluator.add_file_handler(tmp_path / "run").add_task(u)
    solver.evaluate_handlers()
    (tmp_path / "arch.msh").unlink(missing_ok=True)

    saved = dm.open_output(tmp_path / "run").domain
    assert (saved.boundaries, saved.parts) == (domain.boundaries, domain.parts)
    assert_allclose(saved.grid.density, domain.grid.density, rtol=1e-13)  # also in a region 1e-11 wide
    solver, again = decay(saved)
    solver.load_state(tmp_path / "run")
    assert np.array_equal(again["g"], u["g"])


@pytest.mark.parametrize(("stepper", "step"), [(dm.BDF, None), (d3.RK443, 0.02)])
def test_a_restart_finds_the_boundary_values_of_a_condition_with_dt(stepper, step, tmp_path):
    """u = exp(−t) cos X, with a heat capacity at the right end. Files do not hold that end's own value."""
    domain = dm.Domain(dm.shapes.rectangle(), N=7)
    equations = [
        "dt(u) - lap(u) = 0",
        "(normal@grad(u))(boundary=['left', 'top', 'bottom']) = 0",
        "(dt(u) + normal@grad(u))(boundary='right') = -exp(-t)*(cos(1) + sin(1))",
    ]
    u, again, mode = domain.Field("u"), domain.Field("u"), np.cos(domain.embedding[0])
    first, second = (posed(dm.IVP, [field], equations).build_solver(stepper) for field in (u, again))
    u["g"], first.stop_sim_time, second.stop_sim_time = mode, 0.1, 0.2
    first.evaluator.add_file_handler(tmp_path / "run", sim_dt=0.1).add_task(u)
    first.evolve(step)
    second.load_state(tmp_path / "run")
    second.evolve(step)
    assert norm(again - np.exp(-0.2) * mode) < 1e-5


def test_stored_positions_and_pictures_follow_a_curved_mesh(tmp_path):
    domain = dm.Domain(curved_mesh(tmp_path), N=5)
    solver, u = decay(domain)
    handler = solver.evaluator.add_file_handler(tmp_path / "run")
    handler.add_tasks([u, domain.embedding[1](boundary=ODD)])
    solver.evaluate_handlers()
    output = dm.open_output(tmp_path / "run")
    top = output.boundary_values(output.tasks[1])
    X, Y, _ = top.positions
    assert_allclose([Y, top.values], [2 + 0.3 * X * (2 - X)] * 2)
    outline = dm.plot.flat(output.field("u")).axes[0].collections[0].get_paths()
    assert max(path.vertices[:, 1].max() for path in outline) == pytest.approx(2.3)


WRITE = """
import dedalus_multicube as dm

domain = dm.Domain(dm.shapes.rectangle(3, 2, regions=(3, 2)), N=4)
u, (X, Y, _) = domain.Field("u"), domain.embedding
u["g"] = X**2 * Y
problem = dm.IVP([u], namespace=locals())
problem.add_equation("dt(u) = 1")
solver = problem.build_solver(dm.BDF)
handler = solver.evaluator.add_file_handler("run", sim_dt=0.5)
handler.add_task("u(boundary=['top', 'left'])", name="edge", scales=1.5)
handler.add_task("grad(u)(boundary='right')", name="slope")
handler.add_task("integ(u(boundary='top'))", name="total")
solver.stop_sim_time = 1
solver.evolve()
"""


def test_boundary_values_from_two_ranks(tmp_path):
    done = run_python(WRITE, ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    output = dm.open_output(tmp_path / "run")
    for index, t in enumerate([0, 0.5, 1]):
        edge = output.boundary_values("edge", index)
        X, Y, _ = edge.positions
        assert edge.values.shape == (5, 6) and (np.isclose(X, 0) | np.isclose(Y, 2)).all()
        assert_allclose(edge.values, X**2 * Y + t, atol=1e-9)
    slope = output.boundary_values("slope")
    assert_allclose(slope.values, [6 * slope.positions[1], np.full((2, 4), 9)], atol=1e-9)
    assert_allclose(output.series("total"), 18 + 3 * output.sim_time)
    assert load_tasks_to_xarray(tmp_path / "run" / "run_s1.h5")["edge"].dims == ("t", "face", "s")


def test_version_3_stays_readable():
    """The file holds u = X Y² on rectangle(2, 1, regions=(2, 1)) at N = 4, and its value on the top."""
    output = dm.open_output(VERSION_3)
    X, Y, _ = output.domain.embedding
    assert set(output.domain.boundaries) == {"left", "right", "bottom", "top"}
    assert_allclose(output.field("u")["g"], X["g"] * Y["g"] ** 2)
    top = output.boundary_values("top")
    assert top.faces.tolist() == [[0, 3], [1, 3]]
    assert_allclose(top.values, np.array([[0.5], [1.5]]) + top.points)


def test_boundary_values_are_not_taken_for_fields(tmp_path):
    output = dm.open_output(VERSION_3)
    solver, u = decay(output.domain)
    handler = solver.evaluator.add_file_handler(tmp_path / "run")
    u.name = "top"
    for call, message in [
        (lambda: output.field("top"), "boundary_values"),
        (lambda: output.series("top"), "boundary_values"),
        (lambda: output.boundary_values("u"), "not taken on a boundary"),
        (lambda: solver.load_state(VERSION_3), 'kind "boundary"'),
        (lambda: handler.add_task(u(boundary="top"), layout="c"), "only grid values"),
        (lambda: dm.plot.flat(u(boundary="top")), "on a boundary alone"),
        (lambda: dm.plot.movie(output, tmp_path / "top.gif", "top"), "as a curve"),
    ]:
        with pytest.raises(dm.InputError, match=message):
            call()
