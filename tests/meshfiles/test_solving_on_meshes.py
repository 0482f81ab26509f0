"""Problems with known answers, from Gmsh's files."""

import json

import numpy as np
import pytest
from common import largest, posed
from launch import run
from meshers import DISK, OCC, meshed, sector
from scipy.special import jn_zeros

import dedalus_multicube as dm


def dirichlet_eigenvalues(surface, N, count):
    domain = dm.Domain(surface, N)
    u, lam = domain.Field("u"), domain.Constant("lam")
    solver = posed(dm.EVP, [u], ["-lap(u) = lam*u", "u(boundary='all') = 0"], eigenvalue=lam).build_solver()
    solver.solve_sparse(count, target=0)
    return np.sort(solver.eigenvalues.real)


@pytest.mark.parametrize("quads", [0, 1])
def test_the_drum_of_order_8(tmp_path, quads):
    """One of the quads has two sides on the circle, and so a corner of 180°."""
    path = meshed(tmp_path / "disc.msh", DISK, order=8, RecombineAll=quads)
    assert dirichlet_eigenvalues(path, 10, 1) == pytest.approx(jn_zeros(0, 1) ** 2, abs=1e-9)


def test_a_periodic_sector_has_the_discs_modes_of_its_symmetry(tmp_path):
    found = dirichlet_eigenvalues(meshed(tmp_path / "sector.msh", sector(6), order=8, size=0.4), 10, 5)
    assert found == pytest.approx(np.sort([*jn_zeros(0, 3), *jn_zeros(6, 1), *jn_zeros(6, 1)]) ** 2, rel=1e-8)


def test_a_graded_mesh_resolves_the_corner_of_the_l_shape(tmp_path):
    script = OCC + (
        "Rectangle(1) = {-1, -1, 0, 2, 2}; Rectangle(2) = {0, 0, 0, 1, 1};\n"
        "BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}\n"
    )
    shape = dm.shapes.from_mesh(meshed(tmp_path / "l.msh", script, size=1)).graded(8, points=[(0, 0)])
    assert dirichlet_eigenvalues(shape, 10, 1) == pytest.approx(9.6397238440219, abs=1e-7)  # Trefethen and Betcke


def test_two_materials(tmp_path):
    """A core of conductivity 10 and radius ½ in a disc of conductivity 1, under a uniform field."""
    script = OCC + (
        "Disk(1) = {0, 0, 0, 0.5}; Disk(2) = {0, 0, 0, 1}; Coherence;\n"
        'Physical Surface("core") = {1}; Physical Surface("shell") = {2}; Physical Curve("interface") = {1};\n'
    )
    domain = dm.Domain(meshed(tmp_path / "two.msh", script, order=8, size=0.35), 10)
    (X, Y, _), core, shell = domain.embedding, domain.indicator("core"), domain.indicator("shell")
    u, k = domain.Field("u"), 10 * core + shell
    outside = X * (1 - 9 / 11 * 0.25 / (X**2 + Y**2))
    posed(dm.LBVP, [u], ["div(k*grad(u)) = 0", "u(boundary='all') = outside"], locals()).build_solver().solve()
    assert largest(u - core * 2 / 11 * X - shell * outside) < 1e-8


CHANNEL = (
    OCC
    + """
Rectangle(1) = {0, 0, 0, 3, 1}; Disk(2) = {1, 0.5, 0, 0.2};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Physical Curve("cylinder") = Curve In BoundingBox{0.5, 0.1, -1, 1.5, 0.9, 1};
Physical Curve("walls") = {Curve In BoundingBox{-1, -1, -1, 4, 0.1, 1}, Curve In BoundingBox{-1, 0.9, -1, 4, 2, 1}};
Physical Curve("inlet") = Curve In BoundingBox{-1, -1, -1, 0.1, 2, 1};
Physical Curve("outlet") = Curve In BoundingBox{2.9, -1, -1, 4, 2, 1};
Physical Surface("fluid") = {3};
"""
)
STOKES = """
import json, sys
import dedalus.public as d3
import dedalus_multicube as dm
from mpi4py import MPI
if restart := sys.argv[1] == "restart":
    saved = dm.open_output("run")
    domain = dm.Domain(saved.manifold, N=5, reference=saved.reference)
else:
    domain = dm.Domain("channel.msh", N=5)
X, Y, Z = domain.embedding
u, p, n = domain.VectorField(name="u"), domain.Field(name="p"), domain.normal
inflow = dm.from_cartesian(domain, (Y * (1 - Y), 0, 0))
stress = dm.raise_index(dm.grad(u)) - p * dm.inverse(domain.metric)

def conditions(problem):
    problem.add_equation("div(u) = 0")
    problem.add_equation("u(boundary='inlet') = inflow")
    problem.add_equation("u(boundary=['walls', 'cylinder']) = 0")
    problem.add_equation("(n@stress)(boundary='outlet') = 0")
    return problem

steady, unsteady = dm.LBVP([u, p], namespace=locals()), dm.IVP([u, p], namespace=locals())
steady.add_equation("div(stress) = 0")
unsteady.add_equation("dt(u) - div(stress) = 0")
solver = conditions(unsteady).build_solver(d3.SBDF1)
if restart:
    solver.load_state("run", 0)
else:
    conditions(steady).build_solver().solve()
    solver.evaluator.add_file_handler("run", iter=1).add_tasks(solver.state)
solver.step(0.1)
force = lambda name: -float(dm.integ((n @ stress @ dm.grad(X))(boundary=name)))
result = {name: force(name) for name in domain.boundaries}
result["outflow"] = float(dm.integ((n @ u)(boundary="outlet")))
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(result))
"""


def test_the_flow_past_a_cylinder_restarts_on_other_ranks_without_its_mesh(tmp_path):
    path, results = meshed(tmp_path / "channel.msh", CHANNEL, order=3, size=1), []
    for mode, ranks in ("start", 1), ("restart", 2):
        process = run(["-c", STOKES, mode], ranks, tmp_path)
        assert process.returncode == 0, process.stderr
        results.append(json.loads(process.stdout.splitlines()[-1]))
        path.unlink(missing_ok=True)
    first, restarted = results
    assert first["outflow"] == pytest.approx(1 / 6, rel=1e-8)  # the integral of the inflow
    assert first["cylinder"] > 1
    assert abs(first["cylinder"] + first["walls"] + first["inlet"]) < 0.05 * first["cylinder"]  # balance, at this N
    assert restarted == pytest.approx(first, rel=1e-6, abs=1e-6)


def test_info_lists_the_names_and_says_whose_geometry_it_is(tmp_path):
    meshed(tmp_path / "disc.msh", DISK)
    report = json.loads(run(["-m", "dedalus_multicube", "info", "disc.msh", "--json"], cwd=tmp_path).stdout)
    assert (list(report["boundaries"]), report["parts"]) == (["rim"], {"disc": report["regions"]})
    assert "gives the geometry" in report["notes"][0]
