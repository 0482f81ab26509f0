"""Bring each face the values on the other side of its edge, by messages between neighbouring ranks."""

import numpy as np
from mpi4py import MPI

from ..topology import Manifold


class Exchange:
    def __init__(self, manifold: Manifold, owner: np.ndarray, comm: MPI.Intracomm):
        self.comm = comm
        regions = np.flatnonzero(owner == comm.rank)
        neighbour, face = manifold.neighbour[regions].ravel(), manifold.neighbour_face[regions].ravel()
        self._reversed = np.flatnonzero(manifold.reversed[regions])
        rank = owner[neighbour]
        self._opposite = np.where(rank == comm.rank, 4 * np.searchsorted(regions, neighbour) + face, 0)
        self._peers = []
        for peer in np.unique(rank[rank != comm.rank]):
            shared = np.flatnonzero(rank == peer)
            # Each rank sends its faces in its own order.
            arriving = shared[np.argsort(4 * neighbour[shared] + face[shared])]
            self._peers.append((int(peer), shared, arriving))

    def opposite(self, values: np.ndarray) -> np.ndarray:
        """values[..., region, face, point] as the neighbour holds them, in our order of points."""
        ours = values.reshape(int(np.prod(values.shape[:-3])), len(self._opposite), values.shape[-1])
        sent = [ours.take(shared, axis=1) for _, shared, _ in self._peers]
        received = [np.empty_like(message) for message in sent]
        requests = [self.comm.Irecv(buffer, peer) for (peer, _, _), buffer in zip(self._peers, received)]
        requests += [self.comm.Isend(buffer, peer) for (peer, _, _), buffer in zip(self._peers, sent)]
        theirs = ours.take(self._opposite, axis=1)
        MPI.Request.Waitall(requests)
        for (_, _, arriving), message in zip(self._peers, received):
            theirs[:, arriving] = message
        theirs[:, self._reversed] = theirs[:, self._reversed, ::-1]
        return theirs.reshape(values.shape)
