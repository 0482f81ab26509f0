"""The edge system in MUMPS."""

import ctypes
import sys
from types import SimpleNamespace

import pytest
from common import posed
from launch import run_python
from mpi4py import MPI

import dedalus_multicube as dm
from dedalus_multicube.linear import costs
from dedalus_multicube.linear.direct import mumps
from dedalus_multicube.regions.partition import partition

needs_mumps = pytest.mark.skipif(mumps.library() is None, reason="pymumps is not installed")

SCRIPT = """
import gc, numpy as np, pytest, dedalus_multicube as dm
from types import SimpleNamespace
from dedalus_multicube.linear.direct import mumps
from dedalus_multicube.linear.direct.dissection import edge_variables

alive = set()

class Counted(mumps.library().DMumpsContext):
    def __init__(self, **options):
        super().__init__(**options)
        alive.add(self)

    def destroy(self):
        alive.discard(self)
        super().destroy()

mumps.library().DMumpsContext = Counted

def solver(kind, unknowns, equations, **options):
    problem = kind(unknowns, namespace=globals(), **options)
    for equation in equations:
        problem.add_equation(equation)
    return problem.build_solver(matsolver="mumps")

def solve(unknowns, equations, exact, accuracy=1e-6):
    solving = solver(dm.LBVP, unknowns, equations)
    solving.solve()
    assert solving.system.factorisations == 1 and solving.system.invert(0, 1).error_of_factors < 1e-11
    assert float(dm.integ(abs(unknowns[0] - exact) ** 2)) < accuracy**2

# Spherical harmonics: symmetric with a gauge, indefinite, unsymmetric, and with a complex shift
sphere = dm.Domain("sphere_6", 12, "round")
X, Y, Z = sphere.embedding
u, tau, lam = sphere.Field("u"), sphere.Constant("tau"), sphere.Constant("lam")
solve([u, tau], ["lap(u) + tau = -2*Z", "integ(u) = 0"], Z)
solve([u], ["lap(u) + 5*u = 3*Z"], Z)
solve([u], ["u - lap(u) + grad(Z)@grad(u) = 3*Z + 1 - Z*Z"], Z)
spectrum = solver(dm.EVP, [u], ["lap(u) + lam*u = 0"], eigenvalue=lam)
spectrum.solve_sparse(3, target=2.2 + 0.3j)
assert np.allclose(spectrum.eigenvalues, 2, atol=1e-8)
del spectrum

with pytest.raises(dm.EquationError, match="singular"):
    solver(dm.LBVP, [u], ["lap(u) = Z"]).solve()
nothing = sphere.Field("nothing")
with pytest.raises(dm.EquationError, match="singular"):
    solver(dm.LBVP, [u], ["div(nothing*grad(u)) = Z"]).solve()
with pytest.raises(dm.EquationError, match="singular"):  # which MUMPS itself finds
    solver(dm.LBVP, [u, tau], ["u - lap(u) + grad(Z)@grad(u) + nothing*tau = Z", "integ(u) = 0"]).solve()

# The inertia of a sum of random matrices is that of LAPACK's eigenvalues, before a solve and after one.
grid = sphere.grid
assembly = SimpleNamespace(space=SimpleNamespace(grid=grid, domain=sphere), width=2, shared=0)
variables, count = edge_variables(grid, 2)
matrices = np.random.default_rng(grid.comm.rank).normal(size=(*variables.shape, variables.shape[1]))
matrices = matrices + matrices.swapaxes(1, 2) + 5 * np.eye(variables.shape[1])
whole = np.zeros((count, count))
np.add.at(whole, (variables[:, :, None], variables[:, None, :]), matrices)
negative = np.sum(np.linalg.eigvalsh(grid.comm.allreduce(whole)) < 0)
fresh, used = (mumps.MumpsEdges(assembly, matrices, True) for _ in range(2))
used(np.ones((*variables.shape, 1)))
assert fresh.negative_pivots == used.negative_pivots == negative
assert mumps.MumpsEdges(assembly, matrices, False).negative_pivots is None
del fresh, used

# MUMPS's own refusal, under a limit on its memory; and ours, from its estimate
class Limited(Counted):
    def run(self, job):
        if job == mumps.FACTORISE:
            self.set_icntl(23, 1)
        super().run(job)

torus = dm.Domain(dm.shapes.torus_of_revolution(regions=(16, 16)), 6)
w = torus.Field("w")
with pytest.MonkeyPatch.context() as patch, pytest.raises(dm.InputError, match="MUMPS has run out of memory"):
    patch.setattr(mumps.library(), "DMumpsContext", Limited)
    solver(dm.LBVP, [w], ["w - lap(w) = 1"]).solve()
starved = solver(dm.LBVP, [w], ["w - lap(w) = 1"])
starved.space.domain.memory = 1e3
with pytest.raises(dm.InputError, match="MUMPS needs about"):
    starved.solve()

# Two regions with a boundary, which leave a third rank without any
square = dm.Domain(dm.shapes.rectangle(regions=(2, 1)), 6)
X, Y, _ = square.embedding
v = square.Field("v")
gc.collect()
solve([v], ["lap(v) = 0", "v(boundary='all') = X*Y"], X * Y, 1e-12)
assert 0 < len(alive) <= 3  # those of earlier solvers have been ended
"""


@needs_mumps
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_answers_and_errors_on_every_rank(ranks):
    result = run_python(SCRIPT, ranks)
    assert result.returncode == 0, result.stderr


@needs_mumps
@pytest.mark.parametrize(("ranks", "regions", "taken"), [(2, 24, False), (8, 8, False), (8, 24, True)])
def test_auto_takes_it_for_a_long_cut_between_many_ranks(ranks, regions, taken, monkeypatch):
    """Two cuts of 24 edges with 100 points halve the larger torus."""
    domain = dm.Domain(dm.shapes.rectangle(regions=(regions, regions), periodic="xy"), 4)
    problem = posed(dm.LBVP, [domain.Field("u")], "u - lap(u) = 1")
    cluster = SimpleNamespace(size=ranks)
    grid = SimpleNamespace(N=100, manifold=domain.manifold, owner=partition(domain.manifold, ranks), comm=cluster)
    favour_mumps = costs.favour_mumps
    monkeypatch.setattr(costs, "favour_mumps", lambda _, assemblies: favour_mumps(grid, assemblies))
    solver = problem.build_solver()
    solver.solve()
    assert ("MUMPS" in solver.explain()) == taken


def test_without_it_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "mumps", None)
    u = dm.Domain("sphere_6", 4).Field("u")
    problem = posed(dm.LBVP, [u], "u - lap(u) = 1")
    with pytest.raises(dm.InputError, match="CC=mpicc pip install pymumps"):
        problem.build_solver(matsolver="mumps")
    problem.build_solver().solve()
    assert u["g"] == pytest.approx(1)


def helmholtz(comm=MPI.COMM_SELF):
    """Solve u − Δu = 1, and return the mean of u."""
    u = dm.Domain("sphere_6", 4, comm=comm).Field("u")
    posed(dm.LBVP, [u], "u - lap(u) = 1").build_solver(matsolver="mumps").solve()
    return float(dm.ave(u))


@needs_mumps
def test_instances_end_with_their_communicator(monkeypatch):
    comm, ended = MPI.COMM_SELF.Dup(), []

    class Recorded(mumps.library().DMumpsContext):
        def destroy(self):
            ended.append(self)
            super().destroy()

    monkeypatch.setattr(mumps.library(), "DMumpsContext", Recorded)
    helmholtz(comm)
    assert not ended
    comm.Free()
    assert len(ended) == 1


@needs_mumps
def test_a_solve_that_lacks_workspace_gets_more(monkeypatch):
    spare_in_solves, right_sides, real = [], [], mumps.library().DMumpsContext

    class Cramped(real):
        def run(self, job):
            if job == mumps.SOLVE:
                right_sides.append(ctypes.string_at(self.id.rhs, 8 * self.id.lrhs * self.id.nrhs))
            super().run(job)  # which overwrites the right sides
            if job == mumps.SOLVE:
                spare_in_solves.append(self.get_icntl(mumps.SPARE_PERCENT))
                if len(spare_in_solves) == 1:
                    raise RuntimeError

        def get_infog(self, place):
            return -14 if place == mumps.STATUS and len(spare_in_solves) == 1 else super().get_infog(place)

    monkeypatch.setattr(mumps.library(), "DMumpsContext", Cramped)
    assert helmholtz() == pytest.approx(1, abs=1e-12)
    assert spare_in_solves[1] == 2 * spare_in_solves[0]
    assert any(right_sides[0]) and right_sides[1] == right_sides[0]


@needs_mumps
def test_more_entries_than_mumps_can_count_are_refused(monkeypatch):
    monkeypatch.setattr(mumps, "MOST_ENTRIES", 100)
    with pytest.raises(dm.InputError, match="more ranks"):
        helmholtz()
