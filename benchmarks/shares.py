"""What the busiest rank does and sends for a million unknowns. It is counted on the real partitions, not timed."""

from typing import NamedTuple

import numpy as np

import dedalus_multicube as dm
from dedalus_multicube.linear.direct.joining import joins
from dedalus_multicube.regions.partition import partition

from .large import MILLION, N
from .measure import Row

RANKS = (1, 2, 4, 8, 16, 32, 64)
KILOBYTES_OF_EDGE = 8 * N / 1e3


class Piece(NamedTuple):
    rim: frozenset  # its open edges
    operations: float = 0  # that its rank has done on fronts, or has had to wait for


def _join(a, b, on_two_ranks=False):
    gone, kept = N * len(a.rim & b.rim), N * len(a.rim ^ b.rim)
    before = max(a.operations, b.operations) if on_two_ranks else a.operations + b.operations
    return Piece(a.rim ^ b.rim, before + gone * (gone**2 + 2 * gone * kept + kept**2))  # for a definite front


def _count(manifold, ranks):
    owner = partition(manifold, ranks)
    faces = np.arange(4 * manifold.regions).reshape(-1, 4)
    edges = np.minimum(faces, 4 * manifold.neighbour + manifold.neighbour_face)
    tops, neighbours = [], []
    for rank in range(ranks):
        regions = np.flatnonzero(owner == rank)
        pieces = [Piece(frozenset(row)) for row in edges[regions].tolist()]
        for a, b in joins(manifold, regions):
            pieces.append(_join(pieces[a], pieces[b]))
        tops.append(pieces[-1])
        neighbours.append(len(set(owner[manifold.neighbour[regions]].flat) - {rank}))
    counts = {
        "regions": int(np.bincount(owner).max()),
        "face_messages": max(neighbours),
        "face_kB": round(KILOBYTES_OF_EDGE * max(len(top.rim) for top in tops), 1),
        "own_fronts_Gflop": round(max(top.operations for top in tops) / 1e9, 2),
    }
    with_rank_0 = []  # the edges in each message between rank 0 and those that it absorbs
    while len(tops) > 1:
        with_rank_0.append(len(tops[1].rim))
        tops = [_join(a, b, on_two_ranks=True) for a, b in zip(tops[::2], tops[1::2])]
    tree = {"tree_messages": len(with_rank_0), "tree_kB": round(KILOBYTES_OF_EDGE * sum(with_rank_0), 1)}
    return {**counts, **tree}, tops[0].operations / 1e9


def busiest_rank():
    manifold = dm.shapes.torus_of_revolution(regions=MILLION).manifold
    for ranks in RANKS:
        counts, longest_chain = _count(manifold, ranks)
        yield Row(f"Gflop in the longest chain of fronts, on {ranks} ranks", longest_chain, counts)
