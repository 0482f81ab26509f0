"""Bring each face the values on the other side of its edge, by messages between neighbouring ranks."""

import math
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ..topology import Gluing


class _Peer(NamedTuple):
    """A rank with which we share edges. Both lists hold our faces on those edges."""

    rank: int
    sent: np.ndarray  # in our order, in which we send them
    arriving: np.ndarray  # in the order of the peer's faces, in which it sends


class Exchange:
    """`owner` is the rank of each region. Here this rank's faces are numbered through, in the order of `regions`."""

    def __init__(self, manifold: Gluing, owner: np.ndarray, comm: MPI.Intracomm):
        self.comm, self.owner, self.cell = comm, owner, manifold.cell
        self.regions = np.flatnonzero(owner == comm.rank)
        their_region = manifold.neighbour[self.regions].ravel()
        their_face = manifold.neighbour_face[self.regions].ravel()
        their_rank = owner[their_region]
        is_local = their_rank == comm.rank

        faces, self._symmetries = self.cell.faces, manifold.symmetry[self.regions].ravel()
        self._indices: dict[int, list[np.ndarray]] = {}
        # Faces with a neighbour on another rank take any local one at first. A message then overwrites it.
        self._local_opposite = np.where(is_local, faces * np.searchsorted(self.regions, their_region) + their_face, 0)
        self._peers = []
        for rank in np.unique(their_rank[~is_local]):
            shared = np.flatnonzero(their_rank == rank)
            their_order = np.argsort(faces * their_region[shared] + their_face[shared])
            self._peers.append(_Peer(int(rank), shared, shared[their_order]))

    def opposite(self, values: np.ndarray) -> np.ndarray:
        """values[..., region, face, point] as the neighbour holds them, in our order of points. Collective."""
        lead, faces, points = math.prod(values.shape[:-3]), len(self._symmetries), values.shape[-1]
        if points not in self._indices:
            self._indices[points] = self._indices_for(points)
        local, *arriving = self._indices[points]
        sent = [values.reshape(lead, faces, points).take(peer.sent, axis=1) for peer in self._peers]
        received = [np.empty_like(message) for message in sent]
        requests = [self.comm.Irecv(message, peer.rank) for peer, message in zip(self._peers, received)]
        requests += [self.comm.Isend(message, peer.rank) for peer, message in zip(self._peers, sent)]
        theirs = values.reshape(lead, faces * points).take(local, axis=1)  # while the messages travel
        MPI.Request.Waitall(requests)
        for indices, message in zip(arriving, received):
            theirs[:, indices] = message
        return theirs.reshape(values.shape)

    def _indices_for(self, points: int) -> list[np.ndarray]:
        """Return the local point opposite each of ours, then for each peer our point opposite each that it sends."""
        orders = self.cell.face_orders(points)
        local = points * self._local_opposite[:, None] + orders[self._symmetries]
        backwards = np.argsort(orders, axis=1)
        arriving = [
            points * peer.arriving[:, None] + backwards[self._symmetries[peer.arriving]] for peer in self._peers
        ]
        return [local.ravel(), *arriving]
