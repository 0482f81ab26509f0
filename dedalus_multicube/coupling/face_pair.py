"""A tensor on both sides of every face."""

import numpy as np

from ..geometry.collectable import collectable
from ..geometry.tensors import each, tensor, transform
from ..kernels import graph
from ..kernels.graph import Node
from ..topology.cell import cell_of
from .faces import edge_frame


class FacePair:
    """A tensor u on a region's faces and on the faces glued to them, all in that region's coordinates.

    `ours` is the trace of u from inside. The region learns of the other side through `mean` alone, and `jump` and
    `theirs` follow from that. On an open face the mean is the boundary value, `ours` + `tau`: see `open_faces`.
    """

    ours = collectable[np.ndarray]()
    tau = collectable[np.ndarray]()

    def __init__(self, ours: np.ndarray | Node, indices: str = "", tau: np.ndarray | None = None):
        self.ours, self.indices = tensor(ours), indices
        self.tau = tensor(self.ours * 0 if tau is None else tau)

    @collectable
    def mean(self) -> np.ndarray:
        """The mean {u}. It is taken in the frame of the edge, where both sides' components mean the same."""
        if not self.indices:
            return tensor(each(graph.mean, self.ours) + self.tau)
        frame, coframe = edge_frame(cell_of(self.ours))
        to_edge, from_edge = {"d": frame, "u": coframe}, {"d": coframe.T, "u": frame.T}
        in_edge_frame = transform(self.ours, [to_edge[kind] for kind in self.indices])
        mean = transform(each(graph.mean, in_edge_frame), [from_edge[kind] for kind in self.indices])
        return tensor(mean + self.tau)

    @collectable
    def jump(self) -> np.ndarray:
        """The jump [u], which is ours less theirs."""
        return tensor(2 * (self.ours - self.mean))

    @collectable
    def theirs(self) -> np.ndarray:
        """The neighbour's value, transported by the Jacobian."""
        return tensor(self.ours - self.jump)
