"""The penalty method: the values on which the two sides of a face agree.

A derivative is the one inside the region, plus the lift of (common value − our value) on its faces. With the mean {u},
the jump [u], the outward covector ν, the gradient q⁰ = ∇̃u inside a region, and σ = penalty × N², the common values are

    of a tensor                {u}
    of its gradient            {q⁰} − σ ν ⊗ [u]
    of a flux through a face   {F}·ν − 2σ Σ_u {K} [u],      K = ∂F^a / ∂(∂_a u) for the axis a that crosses the face
    of a formula T(u, q)       {T(u, q⁰)} − 2σ Σ_u {ν·∂T/∂q} [u]
    of a dissipative flux      {c} ½[u]

and on an open face, with the boundary value û,

    of a tensor                û
    of its gradient            q̂ = q⁰ + 4σ ν ⊗ (û − u)
    of a flux                  F(û, q̂)·ν

Those are the symmetric interior penalty (SIPG) values. In the hybridised (HDG) form, the diffusion of a scalar or a
vector has a û on its glued faces too, and the flux F⁰·ν + p (û − u) with the penalty p = 4σ K. The two sides' fluxes
balance for û = {p}⁻¹ {p u − F⁰·ν}, so one exchange gives both the value and the flux.

`jets` and `fluxes` lift all these values. Fluxes have opposite signs on the two sides, so they conserve integrals.
"""

from collections.abc import Iterable
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..geometry.tensors import adjugate, determinant, dual, each, inverse, tensor
from ..kernels import graph
from ..kernels.graph import ZERO, Level, Place, Role
from ..topology.cell import Cell, cell_of
from .face_pair import FacePair
from .faces import OUTWARD_SIGN, SIDE, crossing_component, outward, outward_length, reference_metric

# σ is read from the grid, so that one formula serves every N.
SIGMA = graph.leaf(lambda grid: grid.sigma, Place.UNIFORM, Level.GEOMETRY, "sigma")
# The penalty on û − u is this multiple of σ. A glued face's flux has the same, since there [u] = −2 ({u} − u).
BOUNDARY_PENALTY = 4
# Where conductivities of both signs cancel on an edge, this relative bias decides the sign, and not round-off.
TIE_BREAK = 1e-10


def value_correction(u: FacePair) -> np.ndarray:
    """Return the common value {u} less our own."""
    return tensor(u.jump * -0.5)


def common_gradient(u: FacePair, q0: FacePair) -> np.ndarray:
    """Return {q⁰} − σ ν ⊗ [u] on glued faces, and q̂ on open ones."""
    # On an open face −[u] is twice the tau, which supplies only a part of the boundary's penalty.
    rest_of_penalty = (BOUNDARY_PENALTY - 2) * u.tau
    return q0.mean - np.multiply.outer(SIGMA * _shared_outward(cell_of(q0.ours)), u.jump - rest_of_penalty)


def boundary_gradient(u: FacePair, q0: np.ndarray) -> np.ndarray:
    """Return q̂ = q⁰ + 4σ ν ⊗ (û − u)."""
    return q0 + np.multiply.outer(BOUNDARY_PENALTY * SIGMA * outward(cell_of(q0)), u.tau)


@cache
def _shared_outward(cell: Cell) -> np.ndarray:
    """Return ν, rescaled so that it is the same covector from both sides, up to sign."""
    length = outward_length(cell)
    return outward(cell) * (FacePair(length).mean.item() / length)


class Diffusion(NamedTuple):
    """How a flux depends on the derivative of one tensor u, which decides the penalty on the jump of u."""

    u: FacePair
    K: FacePair  # Its axes are the flux's further indices, and then those of u.


def common_flux(F: np.ndarray, indices: str, diffusions: Iterable[Diffusion]) -> np.ndarray:
    """Return the interior penalty flux, {F}·ν − 2σ Σ_u {K} [u].

    Both F and the result are the component F^a that crosses each face, and `indices` are their further ones.
    If K is an average with the weights of the lift, the factor 2σ keeps a diffusion definite however it varies.
    """
    # The two sides' axes may point opposite ways. Times this sign, both fluxes count in one direction.
    direction = OUTWARD_SIGN * SIDE
    return tensor(FacePair(F * direction, indices).mean * direction - _penalty(F, diffusions) * OUTWARD_SIGN)


def common_tensor(T: np.ndarray, diffusions: Iterable[Diffusion]) -> np.ndarray:
    """Return the common value of a formula T(u, q) with down indices, {T} − 2σ Σ_u {ν·∂T/∂q} [u].

    Each K is ν_a ∂T/∂(∂_a u) times the `SIDE` of its face, so that it has one sign on both sides.
    """
    return tensor(FacePair(T, "d" * T.ndim).mean - _penalty(T, diffusions) * SIDE)


def _penalty(like: np.ndarray, diffusions: Iterable[Diffusion]) -> np.ndarray:
    """Return 2σ Σ_u {K} [u], in the shape of `like`."""
    terms = (np.tensordot(K.mean, u.jump, len(u.indices)) * (2 * SIGMA) for u, K in diffusions)
    return each(lambda term: graph.in_role(term, Role.PENALTY), tensor(sum(terms, like * 0)))


def hybrid_values(u: FacePair, F: np.ndarray, K: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return û − u and the hybridised flux, for a scalar or for a vector u with its index down.

    F is the crossing component of F⁰ = K q⁰, with its index up, and K[a, b] the conductivity in the volume.
    """
    indices = u.indices
    raising = inverse(reference_metric(cell_of(K))) if indices else tensor(1)
    penalty = tensor(_conductivity_near_faces(K, raising) * (BOUNDARY_PENALTY * SIGMA))

    def times(matrix: np.ndarray, T: np.ndarray) -> np.ndarray:
        return tensor(np.tensordot(matrix, T, len(indices)))

    over_mean_penalty = _finite_inverse(FacePair(penalty, 2 * dual(indices)).mean)
    balancing = times(over_mean_penalty, tensor(times(penalty, u.ours) - F * OUTWARD_SIGN))
    tau = tensor(FacePair(balancing, indices).mean - u.ours)
    return tau, tensor(F + times(penalty, tau) * OUTWARD_SIGN)


def _finite_inverse(p: np.ndarray) -> np.ndarray:
    """Invert a number or a matrix. Where K vanishes on both sides, û has no effect, and 1/0 may be taken as 0."""
    if not p.ndim:
        return tensor(graph.finite_power(p.item(), -1))
    return adjugate(p) * graph.finite_power(determinant(p), -1)


def _conductivity_near_faces(K: np.ndarray, raising: np.ndarray) -> np.ndarray:
    """Return the size of K that the hybridised penalty uses on each face, times the matrix that raises u's index.

    For a definite K it is the average of K^aa near the face, which keeps each region's diffusion definite on its own.
    For any other K it still bounds the flux. It has one sign on both sides of an edge, so that {p} cannot cancel.
    """
    across = K.diagonal()
    planes = [K[np.ix_(pair, pair)] for pair in combinations(range(len(K)), 2)]
    indefinite_part = sum(graph.apply("maximum", -determinant(plane), ZERO) ** 0.5 for plane in planes)
    sizes = each(lambda k: graph.apply("absolute", k) + indefinite_part, across)
    biased = each(lambda k: k + TIE_BREAK * graph.apply("absolute", k), across)
    signed = graph.mean(crossing_component(biased, graph.average_near_faces).item())
    sign = graph.where(graph.apply("minimum", signed, ZERO), -graph.ONE, graph.ONE)
    return tensor(crossing_component(np.multiply.outer(sizes, raising), graph.average_near_faces) * sign)


def dissipative_flux(u: FacePair, c: FacePair) -> np.ndarray:
    """Return the crossing component of {c} ½[u]. Where c is a speed, it turns the mean flux into the upwind one."""
    return tensor(u.jump * (c.mean.item() * OUTWARD_SIGN / 2))
