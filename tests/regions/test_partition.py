"""Sharing regions out, and laying them out flat."""

import numpy as np
import pytest
from surfaces import NORMALS, genus2_mesh, random_manifold, relabelled, transition

from dedalus_multicube import manifolds
from dedalus_multicube.errors import InputError
from dedalus_multicube.pictures.flat_layout import flat_layout
from dedalus_multicube.regions.partition import partition
from dedalus_multicube.topology import Manifold


def faces_cut(manifold, part):
    return (part[manifold.neighbour] != part[:, None]).sum() // 2


@pytest.mark.parametrize("name", ["torus_1", "bolza", "genus5", "genus12"])
@pytest.mark.parametrize("parts", [1, 2, 3, 7, 50])
def test_parts_are_balanced_and_repeatable(name, parts):
    part = partition(manifolds.load(name), parts)
    sizes = np.bincount(part, minlength=parts)
    assert len(sizes) == parts and np.ptp(sizes) <= 1 and (np.diff(sizes) <= 0).all()
    assert np.array_equal(part, partition(manifolds.load(name), parts))


def test_a_ring_is_cut_at_its_necks():
    ring = manifolds.genus(5)  # four copies, each joined to the next by two faces
    assert [faces_cut(ring, partition(ring, parts)) for parts in (2, 4)] == [4, 8]


def test_a_shuffled_torus_is_cut_near_the_optimum():
    torus = relabelled(manifolds.load("torus_1").refine().refine().refine().refine(), np.random.default_rng(0))
    assert faces_cut(torus, partition(torus, 2)) <= 1.25 * 32  # two circles of 16


def test_bad_number_of_parts():
    with pytest.raises(InputError, match="from 1 up, not 0"):
        partition(manifolds.genus(2), 0)


def test_given_centers_are_the_layout():
    centers, frames = flat_layout(manifolds.load("sphere_6"))
    assert centers.tolist() == [[0, 0], [1, 1], [1, 0], [1, -1], [2, 0], [3, 0]]
    assert (frames == np.eye(2)).all()


@pytest.mark.parametrize("seed", range(4))
def test_an_unfolding_is_compact_and_joins_glued_faces(seed):
    rng = np.random.default_rng(seed)
    coarse = random_manifold(rng, 7) if seed else relabelled(Manifold.from_faces(genus2_mesh()[1]), rng)
    manifold = coarse.refine()
    centers, frames = flat_layout(manifold)
    assert (centers == centers.round()).all() and len(np.unique(centers, axis=0)) == manifold.regions
    assert np.prod(np.ptp(centers, axis=0) + 1) < 5 * manifold.regions
    assert (frames @ frames.transpose(0, 2, 1) == np.eye(2)).all()
    joined = sum(
        (centers[b] == centers[a] + frames[a] @ NORMALS[face]).all()
        and (frames[b] == frames[a] @ transition(manifold, a, face)).all()
        for (a, face), b in np.ndenumerate(manifold.neighbour)
    )
    assert joined / 2 > 0.9 * manifold.regions  # a single tree would join all but one
