"""The *jet* of a tensor: its first and second derivatives, tied to its neighbours by the values of `penalty`.

    q = q⁰ − lift(ν ⊗ ½[u])                                    q⁰ = ∇̃u inside the region
    Q = ∇̃q + lift(ν ⊗ ({q⁰} − σ ν ⊗ [u] − q on the face))

A jet holds the parts of q and Q that are partial derivatives. The terms with Γ̃ are added later by the chain rule, with
its exact derivatives, so only u passes through the spectral derivative. The second derivatives are symmetrised, and
then covariant derivatives obey the Ricci identity exactly.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from ..geometry.collectable import collectable
from ..geometry.tensors import covariant, each, is_symmetric, lowered, mirrored, restored, tensor
from ..kernels import graph
from ..kernels.graph import ZERO, Node, Place
from ..topology.cell import Cell
from .face_pair import FacePair
from .faces import crosses, lift_along, reference_christoffel, reference_metric
from .penalty import boundary_gradient, common_gradient, value_correction

Index = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class FirstDerivative:
    """The mark on a node of `Jet.first`: the derivative of one component of u along one axis."""

    jet: Jet
    axis: int
    index: Index

    @property
    def inside(self) -> Node:
        """The same derivative from inside the region alone, without the lift."""
        return self.jet.inside[(self.axis, *self.index)]


class Jet:
    """The derivatives of a tensor T with these `indices`, whose boundary value is its trace from inside plus `tau`.

    `u` is T with all indices down. On a polynomial region those components of a polynomial field are polynomials,
    whereas the up ones are rational. So it is u that is differentiated, taken to the faces, and interpolated.
    The attribute `indices` has those of u, and `faces` has u on both sides of the faces.
    """

    tensor = collectable[np.ndarray]()
    u = collectable[np.ndarray]()

    def __init__(self, cell: Cell, T: np.ndarray, indices: str, tau: np.ndarray | None = None):
        self.cell, self.tensor, self._tensor_indices = cell, T, indices
        self._gamma, self._gamma_on_faces = (
            partial(reference_christoffel, cell, at) for at in (Place.VOLUME, Place.FACE)
        )
        self.u, self.indices = lowered(T, indices, reference_metric(cell)), "d" * len(indices)
        tau = None if tau is None else lowered(tau, indices, reference_metric(cell, Place.FACE))
        self.faces = FacePair(each(graph.on_faces, self.u), self.indices, tau)

    @collectable
    def inside(self) -> np.ndarray:
        """The derivatives ∂_a u from inside the region alone, with the axes [a, ...]."""
        return np.stack([each(lambda node, a=a: graph.diff(node, ZERO, a), self.u) for a in self.cell.axes])

    def _tied(self, axis: int, index: Index) -> Node:
        """Return one component of ∂_a u, with the lift that ties it to its neighbours."""
        return graph.diff(self.u[index], self.correction[index], axis)

    @collectable
    def derivatives(self) -> np.ndarray:
        """The derivatives ∂_a T. They follow from those of u, since raising an index commutes with ∇̃."""
        if self._tensor_indices == self.indices:
            return self.first
        gamma = self._gamma
        gradient_of_u = covariant(self.first, self.u, self.indices, gamma)
        gradient = restored(gradient_of_u, self._tensor_indices, reference_metric(self.cell))
        return covariant(gradient, tensor(-self.tensor), self._tensor_indices, gamma)  # With −T, the Γ̃ terms come off.

    @collectable
    def on_boundary(self) -> np.ndarray:
        """The boundary value û."""
        return tensor(self.faces.ours + self.faces.tau)

    @collectable
    def _first_on_boundary(self) -> np.ndarray:
        """The part of q̂ that is a partial derivative. Its terms with Γ̃ are added later, from û."""
        q0 = covariant(self.inside, self.u, self.indices, self._gamma)
        q_hat = boundary_gradient(self.faces, each(graph.on_faces, q0))
        return covariant(q_hat, tensor(-self.on_boundary), self.indices, self._gamma_on_faces)

    @collectable
    def first(self) -> np.ndarray:
        """The derivatives ∂_a u, with their lifts. They are marked, so that the chain rule finds `second` next."""
        result = np.empty((self.cell.dimension, *self.u.shape), dtype=object)
        marked: dict[tuple[int, Node], Node] = {}  # Equal components of a symmetric tensor share their mark.
        for axis in self.cell.axes:
            for index in np.ndindex(self.u.shape):
                component = self.u.item(index)
                if (axis, component) not in marked:
                    marked[axis, component] = self._marked_derivative(axis, index)
                result[(axis, *index)] = marked[axis, component]
        return result

    def _marked_derivative(self, axis: int, index: Index) -> Node:
        derivative = self._tied(axis, index)
        meaning = FirstDerivative(self, axis, index)
        marked = graph.mark(derivative, meaning, lambda other_axis: self.second[(other_axis, axis, *index)])
        marked.face_rule = lambda: self._first_on_boundary[(axis, *index)]
        return marked

    @collectable
    def correction(self) -> np.ndarray:
        """The common value of u on each face, less our own."""
        return value_correction(self.faces)

    @collectable
    def second(self) -> np.ndarray:
        """The second derivatives ∂_a ∂_b u, with their lifts and the axes [a, b, ...]."""
        q0 = self._gradient_on_faces()
        lifted = np.stack([each(lambda c, a=a: graph.lift_on_faces(c, a), self.correction) for a in self.cell.axes])
        q_on_faces = q0.ours + lifted
        q_correction = common_gradient(self.faces, q0) - q_on_faces

        result = np.empty((self.cell.dimension, *q_correction.shape), dtype=object)
        for index in np.ndindex(self.u.shape):
            slopes = [marked.args[0] for marked in self.first[(..., *index)]]
            corrections, of_u = q_correction[(..., *index)], self.correction.item(index)
            for a in self.cell.axes:
                result[(a, a, *index)] = graph.diff(slopes[a], corrections[a], a)
            # ½ (∂_a u_b + ∂_b u_a) needs one matrix product only. The two terms are equal inside the region, and
            # differ by the lifts of how the correction of u varies along the faces that a and b cross.
            for a, b in combinations(self.cell.axes, 2):
                on_a_faces = (corrections[b] + _along(of_u, b, crossing=a)) / 2
                on_b_faces = (corrections[a] - _along(of_u, a, crossing=b)) / 2
                mixed = graph.diff(slopes[b], on_a_faces, a) + lift_along(self.cell, on_b_faces, b)
                result[(a, b, *index)] = result[(b, a, *index)] = mixed
        return result

    def _gradient_on_faces(self) -> FacePair:
        """Return the gradient q⁰ on both sides of the faces."""
        q0 = covariant(self._inside_on_faces(), self.faces.ours, self.indices, self._gamma_on_faces)
        if len(self.indices) == 2 and is_symmetric(self.u):  # One node for two components saves a message.
            mirrored(q0)
        return FacePair(q0, "d" + self.indices)

    def _inside_on_faces(self) -> np.ndarray:
        """Return ∂_a u on the faces. On each, one axis crosses the face and the others run along it."""
        across, axes = each(graph.derivative_across, self.u), self.cell.axes

        def on_faces_of(crossing: int, axis: int) -> np.ndarray:
            slope = across if axis == crossing else each(partial(_along, axis=axis, crossing=crossing), self.faces.ours)
            return tensor(slope * crosses(self.cell)[crossing])

        return np.stack([tensor(sum(on_faces_of(crossing, axis) for crossing in axes)) for axis in axes])


def _along(on_faces: Node, axis: int, crossing: int) -> Node:
    """Return a formula that is the derivative along an axis on those two faces which another axis crosses."""
    return graph.derivative_along(on_faces, axis - (axis > crossing))
