"""Metrics made from a gluing with open faces have geodesic boundaries, and right angles at lone corners."""

import numpy as np
import pytest
from surfaces import random_open_gluing

import dedalus_multicube as dm
from dedalus_multicube.kernels.graph import Place
from dedalus_multicube.topology import FACES


def with_rim(gluings, regions):
    glued = {face for gluing in gluings for face in (gluing[:2], gluing[2:4])}
    rim = [(a, face) for a in range(regions) for face in FACES if (a, face) not in glued]
    return dm.Manifold(gluings, boundaries={"rim": rim})


def fan(corners):
    """A disc with that many lone corners."""
    return with_rim([(a, "-x", (a + 1) % corners, "-y") for a in range(corners)], corners)


def capped_disc(caps):
    """A disc of five regions, and up to two more, each of which covers two open faces and has a lone corner."""
    partner = dm.shapes.disk().manifold.table.partner
    gluings = [(a // 4, FACES[a % 4], b // 4, FACES[b % 4]) for a, b in enumerate(partner.tolist()) if a < b]
    for k in range(caps):
        gluings += [(1 + 2 * k, "+x", 5 + k, "-x"), (2 + 2 * k, "+x", 5 + k, "+y")]
    return with_rim(gluings, 5 + caps)


def total_curvature(manifold):
    """By Gauss-Bonnet."""
    return 2 * np.pi * manifold.euler_characteristic - np.pi / 2 * manifold.valences.get(1, 0)


def largest_turning(domain):
    """Of the open faces: Γ_(n, tt) − g_nt Γ_(t, tt) / g_tt, over the metric's size, vanishes on a geodesic."""
    g, dg = domain.grid.metric(0, Place.FACE)[0], domain.grid.metric(1, Place.FACE)
    largest = 0
    for region, face in np.argwhere(domain.manifold.is_open):
        n, t = face // 2, 1 - face // 2
        h, dh = g[:, :, region, face], dg[:, :, :, region, face]
        turning = dh[t, n, t] - dh[n, t, t] / 2 - h[n, t] * dh[t, t, t] / (2 * h[t, t])
        largest = max(largest, np.abs(turning / h[t, t]).max())
    return largest


def check_uniform(manifold):
    domain, total = dm.Domain(manifold, 20, reference="uniform"), total_curvature(manifold)
    gauss = (dm.scalar_curvature(domain.metric) / 2).evaluate()["g"]
    np.testing.assert_allclose(gauss, np.sign(total), atol=1e-8)
    assert domain.volume == pytest.approx(abs(total) or 1, rel=1e-7)
    assert largest_turning(domain) < 1e-10


@pytest.mark.parametrize("seed", range(6))
def test_random_gluings(seed):
    manifold = random_open_gluing(seed)
    for reference, tolerance in ("smooth", 1e-7), ("paper", 1e-3):
        domain = dm.Domain(manifold, 32, reference=reference)
        total = float(dm.integ(dm.scalar_curvature(domain.metric))) / 2
        assert total == pytest.approx(total_curvature(manifold), abs=tolerance)
        assert largest_turning(domain) < 1e-12
    check_uniform(manifold.refine())


@pytest.mark.parametrize(
    "manifold",
    [
        capped_disc(0),  # a hemisphere
        capped_disc(2).refine(),  # a quarter of the sphere
        with_rim([(0, "+x", 1, "-x")], 2),  # a rectangle
        fan(3),  # an octant
        fan(5),  # a right-angled pentagon
        with_rim([(0, "+x", 0, "-x")], 1),
        with_rim([(0, "+x", 0, "-x", True)], 1),
    ],
)
def test_every_sign_of_the_curvature(manifold):
    check_uniform(manifold)


def test_a_disc_with_one_corner_has_no_uniform_metric():
    with pytest.raises(dm.InputError, match="one lone corner"):
        dm.Domain(capped_disc(1), 8, reference="uniform")


def test_what_needs_a_closed_surface_says_so():
    with pytest.raises(dm.InputError, match="has a boundary"):
        dm.Domain(fan(3), 8, reference="round")
    for function in dm.problems.harmonic_forms, dm.problems.period_matrix:
        with pytest.raises(dm.InputError, match="has a boundary"):
            function(dm.Domain(fan(3), 8))
