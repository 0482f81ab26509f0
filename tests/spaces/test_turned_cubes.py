"""No answer may depend on which of a cube's axes is called x, or on which way it runs."""

import functools

import numpy as np
import pytest

import dedalus_multicube as dm
from dedalus_multicube.geometry.spaces.geodesic import GeodesicCubes, glued
from dedalus_multicube.topology.cell import CUBE


@functools.cache
def turned_sphere():
    """Return the three-sphere, with the axes of each cube permuted and reversed at random."""
    random = np.random.default_rng(0)
    corners = np.array(
        [
            np.flip(cube.transpose(*random.permutation(3), 3), np.flatnonzero(random.integers(2, size=3)))
            for cube in dm.spaces.sphere().reference.corners
        ]
    )
    return dm.spaces.Space(GeodesicCubes(glued(corners, np.empty((0, 4, 4)), "turned"), corners, 1, is_embedded=True))


def test_a_gluing_with_quarter_turns_can_be_refined():
    """Those are the only symmetries of a face that differ from their inverses, and the built-in spaces have none."""
    manifold = turned_sphere().manifold
    S = CUBE.symmetries[manifold.symmetry]
    assert not np.allclose(S @ S, np.eye(2))
    assert manifold.orientable and manifold.first_betti_number == manifold.refine().first_betti_number == 0


@pytest.mark.parametrize("matsolver", ["direct", "iterative"])
def test_a_vector_is_the_same_in_space(matsolver):
    def solved(space):
        domain = dm.Domain(space, 4)
        W, X, Y, Z = domain.embedding
        v = domain.VectorField("v")
        problem = dm.LBVP([v])
        problem.add_equation((v - dm.lap(v), dm.from_cartesian(domain, (X * Y, Z, 1, W + Y))))
        solver = problem.build_solver(matsolver)
        solver.warn_if_unresolved = False
        solver.solve()
        curl = dm.curl(v)
        return [float(dm.integ(each)) for each in (v @ v, curl @ curl, dm.cartesian(v)[1] * Z)]

    assert solved(turned_sphere()) == pytest.approx(solved(dm.spaces.sphere()), rel=1e-10)
