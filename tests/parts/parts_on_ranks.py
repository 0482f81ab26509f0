"""Checks for a launch on three ranks, which work together and then as groups of one and of two.

Each surface has two regions. So on three ranks one has none, and on two each lacks one of the parts.
"""

import sys
from pathlib import Path

import pytest
from mpi4py import MPI

sys.path.insert(0, str(Path(__file__).parents[1]))

from common import norm, posed  # noqa: E402
from test_curves import with_a_wall  # noqa: E402
from test_modes_on_parts import JOINED, OF_STRIP, WALLS, assert_dual, strip  # noqa: E402

import dedalus_multicube as dm  # noqa: E402
from dedalus_multicube.linear.direct import mumps  # noqa: E402

BUILT_IN = ["direct", "iterative"]
WITH_MUMPS = ["mumps", "iterative-mumps"] if mumps.library() else []


def check_joined_parts(comm, matsolvers):
    domain, S, T, _ = strip(comm=comm)
    Y = domain.embedding[1]
    for matsolver in matsolvers:
        S["g"] = T["g"] = 0
        posed(dm.LBVP, [S, T], ["-lap(S) = 2", "-lap(T) = 2", *WALLS, *JOINED]).build_solver(
            matsolver=matsolver
        ).solve()
        assert max(norm(S - 1 + Y**2), norm(T - 1 + Y**2)) < 1e-12 and not (S["g"] * T["g"]).any()


def check_modes(comm):
    _, S, T, lam = strip(comm=comm)
    equations = ["-lap(S) = lam*S", "-lap(T) = lam*T", *WALLS, *JOINED]
    solver = posed(dm.EVP, [S, T], equations, eigenvalue=lam).build_solver()
    solver.solve_dense(left=True)
    assert solver.eigenvalues[:3] == pytest.approx(OF_STRIP, rel=1e-3)
    assert_dual(solver)


def check_a_curve(comm, matsolvers):
    domain = with_a_wall(6, comm=comm)
    X, u = domain.embedding[0], domain.Field("u")
    equations = ["lap(u) = 0", "(normal@grad(u))(boundary=['wall', 'top', 'bottom']) = 0"]
    problem = posed(dm.LBVP, [u], [*equations, "u(boundary=['left', 'right']) = X"], locals())
    for matsolver in matsolvers:
        u["g"] = 0
        problem.build_solver(matsolver=matsolver).solve()
        assert norm(u - 2 * (X > 1)) < 1e-12


world = MPI.COMM_WORLD
group = world.Split(world.rank > 0)
check_joined_parts(world, BUILT_IN)
check_modes(world)
check_a_curve(world, ["mumps" if WITH_MUMPS else "direct"])
check_joined_parts(group, WITH_MUMPS or BUILT_IN)
check_a_curve(group, ["iterative"])
