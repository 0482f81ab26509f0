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

        faces, symmetries = self.cell.faces, manifold.symmetry[self.regions]
        self._turned = {each: np.flatnonzero(symmetries == each) for each in np.unique(symmetries).tolist() if each}
        # Faces with a neighbour on another rank take any local one at first. A message then overwrites it.
        self._local_opposite = np.where(is_local, faces * np.searchsorted(self.regions, their_region) + their_face, 0)
        self._peers = []
        for rank in np.unique(their_rank[~is_local]):
            shared = np.flatnonzero(their_rank == rank)
            their_order = np.argsort(faces * their_region[shared] + their_face[shared])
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
        for symmetry, faces in self._turned.items():
            theirs[:, faces] = self.cell.in_our_order(theirs[:, faces], symmetry)
        return theirs.reshape(values.shape)
