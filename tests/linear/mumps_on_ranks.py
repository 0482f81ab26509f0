"""Checks of MUMPS for a launch on three ranks, which first work as groups of one and of two, and then together."""

import gc

import numpy as np
import pytest
from mpi4py import MPI

import dedalus_multicube as dm
from dedalus_multicube.linear.direct import mumps

alive = set()


class Counted(mumps.library().DMumpsContext):
    def __init__(self, **options):
        super().__init__(**options)
        alive.add(self)

    def destroy(self):
        alive.discard(self)
        super().destroy()


class Limited(Counted):
    def run(self, job):
        if job == mumps.FACTORISE:
            self.set_icntl(23, 1)  # the megabytes that it may use
        super().run(job)


mumps.library().DMumpsContext = Counted


def solver(kind, unknowns, equations, names=None, matsolver="mumps", **options):
    problem = kind(unknowns, namespace=names or {}, **options)
    for equation in equations:
        problem.add_equation(equation)
    return problem.build_solver(matsolver=matsolver)


def solve(unknowns, equations, names, exact, accuracy=1e-6):
    solving = solver(dm.LBVP, unknowns, equations, names)
    solving.solve()
    assert solving.system.factorisations == 1 and solving.system.invert(0, 1).error_of_factors < 1e-11
    assert float(dm.integ(abs(unknowns[0] - exact) ** 2)) < accuracy**2


def check_spherical_harmonics(comm):
    """The systems are symmetric with a gauge, indefinite, unsymmetric, complex, and then singular."""
    sphere = dm.Domain("sphere_6", 12, "round", comm=comm)
    u, tau, lam = sphere.Field("u"), sphere.Constant("tau"), sphere.Constant("lam")
    Z = sphere.embedding[2]
    names = {"Z": Z, "nothing": sphere.Field("nothing")}
    solve([u, tau], ["lap(u) + tau = -2*Z", "integ(u) = 0"], names, Z)
    solve([u], ["lap(u) + 5*u = 3*Z"], names, Z)
    solve([u], ["u - lap(u) + grad(Z)@grad(u) = 3*Z + 1 - Z*Z"], names, Z)
    spectrum = solver(dm.EVP, [u], ["lap(u) + lam*u = 0"], eigenvalue=lam)
    spectrum.solve_sparse(3, target=2.2 + 0.3j)
    assert np.allclose(spectrum.eigenvalues, 2, atol=1e-8)

    found_by_mumps = [u, tau], ["u - lap(u) + grad(Z)@grad(u) + nothing*tau = Z", "integ(u) = 0"]
    for system in ([u], ["lap(u) = Z"]), ([u], ["div(nothing*grad(u)) = Z"]), found_by_mumps:
        with pytest.raises(dm.EquationError, match="singular"):
            solver(dm.LBVP, *system, names).solve()


def check_refusals(comm):
    """The first is MUMPS's own, under a limit on its memory. The second is ours, from its estimate."""
    w = dm.Domain(dm.shapes.rectangle(regions=(16, 16), periodic="xy"), 6, comm=comm).Field("w")
    with pytest.MonkeyPatch.context() as patch, pytest.raises(dm.InputError, match="MUMPS has run out of memory"):
        patch.setattr(mumps.library(), "DMumpsContext", Limited)
        solver(dm.LBVP, [w], ["w - lap(w) = 1"]).solve()
    starved = solver(dm.LBVP, [w], ["w - lap(w) = 1"], matsolver="iterative-mumps")
    starved.space.domain.memory = 1e3
    with pytest.raises(dm.InputError, match="MUMPS needs about"):
        starved.solve()


def check_memory_of_fullest_rank(comm):
    """Only the last rank's regions are set apart, and every rank must count its further matrices."""
    strip = dm.Domain(dm.shapes.rectangle(12, 1, regions=(12, 1), periodic="xy"), 4, comm=comm)
    c, arrays = strip.Field("c"), []
    method = solver(dm.LBVP, [strip.Field("q")], ["c*q - lap(q) = 1"], {"c": c}).system
    for values in 1, 1 + strip.regions[:, None, None] * (comm.rank == comm.size - 1):
        c["g"] = values
        method.pencil.select(0, 1)
        arrays.append(method.footprint.arrays)
    further, rows = 12 // comm.size - 1, 4**2 + 4 * 4
    assert strip.bytes_per_rank(arrays[1] - arrays[0]) == pytest.approx(8 * further * rows**2)


def check_idle_rank(comm):
    """Two regions with a boundary leave a third rank without any."""
    square = dm.Domain(dm.shapes.rectangle(regions=(2, 1)), 6, comm=comm)
    X, Y, _ = square.embedding
    gc.collect()
    solve([square.Field("v")], ["lap(v) = 0", "v(boundary='all') = X*Y"], {"X": X, "Y": Y}, X * Y, 1e-12)
    assert 0 < len(alive) <= 3  # those of earlier solvers have been ended


def check_preconditioner(comm):
    """It is the same map with either edge solver. Here it keeps 8 functions of 14, on edges of both directions."""
    p, results = dm.Domain("klein_bottle", 14, comm=comm).VectorField("p"), []
    for matsolver in "iterative", "iterative-mumps":
        solving = solver(dm.LBVP, [p], ["p - lap(p) = 0"], matsolver=matsolver)
        results.append(solving.system.invert(0, 1).approximate(solving.space.random(1, 1)[:, 0]))
    built_in, by_mumps = results
    assert np.abs(by_mumps - built_in).max(initial=0) <= 1e-4 * np.abs(built_in).max(initial=0)


def flowed(comm, matsolver):
    """Return the solver and the metric after the first steps of the Ricci flow."""
    flow = dm.problems.RicciFlow(dm.Domain("sphere_6", 6, comm=comm))
    stepping = flow.problem.build_solver(dm.BDF, matsolver)
    for _ in range(3):
        stepping.step()
    return stepping, flow.g


def check_flow(comm, built_in, expected):
    by_mumps, g = flowed(comm, "iterative-mumps")
    assert "MUMPS" in by_mumps.explain() and "MUMPS" not in built_in.explain()
    assert by_mumps.system.pencil.operator.calls == built_in.system.pencil.operator.calls
    assert by_mumps.sim_time == pytest.approx(built_in.sim_time, rel=1e-6)
    np.testing.assert_allclose(g["g"], expected["g"][:, :, g.domain.regions], atol=1e-9)


if __name__ == "__main__":
    world, alone = MPI.COMM_WORLD, flowed(MPI.COMM_SELF, "iterative")
    for comm in world.Split(world.rank == 0), world:
        alive.clear()
        check_spherical_harmonics(comm)
        check_refusals(comm)
        check_memory_of_fullest_rank(comm)
        check_idle_rank(comm)
        check_preconditioner(comm)
        check_flow(comm, *alone)
