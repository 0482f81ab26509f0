"""Properties that hold on every gluing, orientable or not."""

import numpy as np
import pytest
from surfaces import NORMALS, TANGENTS, random_manifold

import dedalus_multicube as dm

SEEDS = range(20)


def surface(seed):
    rng = np.random.default_rng(seed)
    return random_manifold(rng, int(rng.integers(2, 9)), max_valence=9)


def test_the_seeds_cover_both_kinds_of_surface_and_many_valences():
    surfaces = [surface(seed) for seed in SEEDS]
    assert {manifold.orientable for manifold in surfaces} == {True, False}
    assert {valence for manifold in surfaces for valence in manifold.valences} >= {3, 4, 5, 6, 7}


@pytest.mark.parametrize("reference", ["smooth", "paper"])
@pytest.mark.parametrize("seed", SEEDS)
def test_gauss_bonnet(seed, reference):
    domain = dm.Domain(surface(seed), N=40, reference=reference)
    total = float(dm.integ(dm.scalar_curvature(domain.metric)))
    assert total == pytest.approx(4 * np.pi * domain.manifold.euler_characteristic, abs=1e-9)


def face_geometry(domain, face, s):
    """g(t, t) and the curvature g(∇_t t, n) of one face of every region, with n the outward unit normal."""
    manifold, nu, t = domain.manifold, NORMALS[face], TANGENTS[face]
    x, y = (s if t[axis] else nu[[axis]] / 2 for axis in (0, 1))
    g, dg = (
        domain.reference.metric(manifold, np.arange(manifold.regions), x, y, order).reshape(
            -1, 2, 2, len(s) * manifold.regions
        )
        for order in (0, 1)
    )
    inverse = np.linalg.inv(np.moveaxis(g[0], -1, 0))
    n = inverse @ nu / np.sqrt(nu @ inverse @ nu)[:, None]
    gamma = np.einsum("i,j,ijkp->pk", t, t, dg) - np.einsum("i,j,kijp->pk", t, t, dg) / 2
    return np.reshape([np.einsum("i,j,ijp->p", t, t, g[0]), (gamma * n).sum(axis=1)], (2, -1, len(s)))


@pytest.mark.parametrize("reference", ["smooth", "paper"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_reference_metric_matches_across_faces(seed, reference):
    """The Jacobian takes unit normals to unit normals, so C¹ means equal lengths and opposite curvatures."""
    manifold = surface(seed)
    domain = dm.Domain(manifold, N=4, reference=reference)
    ours = np.stack([face_geometry(domain, face, np.linspace(-0.5, 0.5, 9)) for face in range(4)], axis=2)
    theirs = ours[:, manifold.neighbour, manifold.neighbour_face]
    theirs = np.where(manifold.reversed[..., None], theirs[..., ::-1], theirs)
    assert ours[0] == pytest.approx(theirs[0], abs=1e-13)
    assert ours[1] == pytest.approx(-theirs[1], abs=1e-12)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_laplacian_is_symmetric_with_one_zero_mode(seed):
    domain = dm.Domain(surface(seed), N=8)
    u, v, lam = domain.Field("u"), domain.Field("v"), domain.Constant("lam")
    u.fill_random(seed=1)
    v.fill_random(seed=2)
    asymmetry = float(dm.integ(u * dm.lap(v) - v * dm.lap(u)))
    assert abs(asymmetry) < -1e-13 * float(dm.integ(u * dm.lap(u)))

    problem = dm.EVP([u], lam)
    problem.add_equation("lam*u + lap(u) = 0")
    solver = problem.build_solver()
    solver.solve_dense()
    assert abs(solver.eigenvalues[0]) < 1e-9
    assert solver.eigenvalues[1] > 0.1
    solver.set_state(0)
    assert np.ptp(u["g"]) < 1e-9 * np.abs(u["g"]).max()
