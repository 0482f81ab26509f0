"""Bring each face the values on the other side of its edge, by messages between neighbouring ranks."""

import math
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ..topology import Manifold


class _Peer(NamedTuple):
    """A rank with which we share edges. Both lists hold our faces on those edges."""

    rank: int
    sent: np.ndarray  # in our order, in which we send them
    arriving: np.ndarray  # in the order of the peer's faces, in which it sends


class Exchange:
    """`owner` is the rank of each region. Here this rank's faces are numbered 4 × (position in `regions`) + face."""

    def __init__(self, manifold: Manifold, owner: np.ndarray, comm: MPI.Intracomm):
        self.comm, self.owner = comm, owner
        self.regions = np.flatnonzero(owner == comm.rank)
        their_region = manifold.neighbour[self.regions].ravel()
        their_face = manifold.neighbour_face[self.regions].ravel()
        their_rank = owner[their_region]
        is_local = their_rank == comm.rank

        self._reversed = np.flatnonzero(manifold.reversed[self.regions])
        # Faces with a neighbour on another rank take any local one at first. A message then overwrites it.
        self._local_opposite = np.where(is_local, 4 * np.searchsorted(self.regions, their_region) + their_face, 0)
        self._peers = []
        for rank in np.unique(their_rank[~is_local]):
            shared = np.flatnonzero(their_rank == rank)
            their_order = np.argsort(4 * their_region[shared] + their_face[shared])
            self._peers.append(_Peer(int(rank), shared, shared[their_order]))

    def opposite(self, values: np.ndarray) -> np.ndarray:
        """values[..., region, face, point] as the neighbour holds them, in our order of points. Collective."""
        ours = values.reshape(math.prod(values.shape[:-3]), len(self._local_opposite), values.shape[-1])
        sent = [ours.take(peer.sent, axis=1) for peer in self._peers]
        received = [np.empty_like(message) for message in sent]
        requests = [self.comm.Irecv(message, peer.rank) for peer, message in zip(self._peers, received)]
        requests += [self.comm.Isend(message, peer.rank) for peer, message in zip(self._peers, sent)]
        theirs = ours.take(self._local_opposite, axis=1)  # while the messages travel
        MPI.Request.Waitall(requests)
        for peer, message in zip(self._peers, received):
            theirs[:, peer.arriving] = message
        theirs[:, self._reversed] = theirs[:, self._reversed, ::-1]
        return theirs.reshape(values.shape)
