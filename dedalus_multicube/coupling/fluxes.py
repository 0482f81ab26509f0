"""Conservative terms: the divergence by the symmetric interior penalty method, and the damping of jumps."""

import numpy as np

from ..geometry.tensors import dual, each, flip, tensor
from ..kernels import graph
from ..kernels.derivatives import depends, partials
from ..kernels.graph import ZERO, Node, Place
from ..kernels.identities import residues
from .face_pair import FacePair
from .faces import CROSSES, crossing_component, reference_metric
from .jets import FirstDerivative, Index, Jet
from .open_faces import OPEN, on_boundary
from .penalty import Diffusion, common_flux, damping_flux, hybrid_values

Partials = dict[Index, dict[Node, Node]]  # of each component of a flux, by each variable in it


def divergence(
    flux: np.ndarray, indices: str, has_boundary: bool, additive: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """∂_a F^a + lift(F* − F·ν), for a density F = flux[a, ...] whose further indices are `indices`; and F.

    F* is the common flux of `penalty`. It takes F with the derivatives q⁰ from inside the region, in place of q.
    Beside a boundary, the F that is differentiated and returned has one more small term.

    The diffusion of a scalar needs only one mean. That form takes its flux to be continuous, so where other terms
    may balance a jump of it, the `additive` one is needed, which is linear in F.
    """
    flux_partials = {index: partials(flux.item(index)) for index in np.ndindex(flux.shape)}
    variables = [variable for by_variable in flux_partials.values() for variable in by_variable]
    derivatives = {node: node.value for node in variables if isinstance(node.value, FirstDerivative)}

    inside = {node: derivative.inside for node, derivative in derivatives.items()}
    flux_inside = tensor(graph.substitute(flux.flat, inside, marks=False)).reshape(flux.shape)
    jets = dict.fromkeys(derivative.jet for derivative in derivatives.values())
    crossing = crossing_component(flux_inside, graph.on_faces)
    on_open_faces = tensor(np.tensordot(CROSSES, on_boundary(flux), 1)) if has_boundary else None

    K = None if additive or indices else _conductivity(flux, flux_partials, list(jets))
    if K is None:
        common = common_flux(crossing, indices, [_diffusion(flux_partials, indices, jet) for jet in jets])
    else:
        (jet,) = jets
        gap, common_value = hybrid_values(jet.faces.ours.item(), crossing.item(), K, jet.sigma)
        gap = graph.where(OPEN, jet.faces.gap.item(), gap) if has_boundary else gap
        flux, common = K @ tensor([graph.diff(jet.u.item(), gap, axis) for axis in range(2)]), tensor(common_value)
    if on_open_faces is not None:
        common = each(lambda f, g: graph.where(OPEN, f, g), on_open_faces, common)
        flux = flux + tensor([_symmetrising(terms) for terms in flux_partials.values()]).reshape(flux.shape)
    correction = tensor(common - crossing_component(flux, graph.on_faces))
    in_x, in_y = flux[0, ...], flux[1, ...]
    return each(lambda x, y, c: graph.diff(x, c, 0) + graph.diff(y, c, 1), in_x, in_y, correction), flux


def _conductivity(flux: np.ndarray, flux_partials: Partials, jets: list[Jet]) -> np.ndarray | None:
    """K, if the flux is K^ab ∂_b u for one scalar u, with a symmetric K that does not depend on u."""
    if len(jets) != 1 or jets[0].indices:
        return None
    gradient = jets[0].first
    K = tensor([[by_variable.get(q, ZERO) for q in gradient] for by_variable in flux_partials.values()])
    if depends(K.flat, {jets[0].u.item()}):
        return None
    must_vanish = [K[0, 1] - K[1, 0], *graph.substitute(flux, dict.fromkeys(gradient, ZERO), marks=False)]
    values = residues(must_vanish)
    return None if any(values[node] for node in must_vanish) else K


def _symmetrising(by_variable: dict[Node, Node]) -> Node:
    """lift(K gap) − K lift(gap), where K = ∂F/∂q for one component of a flux. It is as small as the truncation error.

    The flux through an open face has the K of that face, and so must the adjoint term if `div` is to be symmetric.
    """
    on_faces, in_volume = [ZERO, ZERO], ZERO
    for variable, K in by_variable.items():
        if isinstance(derivative := variable.value, FirstDerivative):
            gap = derivative.jet.faces.gap[derivative.index]
            on_faces[derivative.axis] += on_boundary(K).item() * gap
            in_volume += K * (graph.lift(gap, ZERO) if derivative.axis == 0 else graph.lift(ZERO, gap))
    return graph.lift(*(graph.where(OPEN, term, ZERO) for term in on_faces)) - in_volume


def _diffusion(flux_partials: Partials, indices: str, jet: Jet) -> Diffusion:
    K = np.empty((2,) * (1 + len(indices)) + jet.u.shape, dtype=object)  # [a, ...] = ∂F^a / ∂(∂_a u)
    for flux_index, by_variable in flux_partials.items():
        derivatives = jet.first[flux_index[0], ...]
        for index in np.ndindex(derivatives.shape):
            variable = derivatives.item(index)
            copies = list(derivatives.flat).count(variable)  # 2 off the diagonal of a symmetric tensor
            K[flux_index + index] = by_variable.get(variable, ZERO) / copies
    on_faces = FacePair(crossing_component(K, graph.average_near_faces), indices + dual(jet.indices))
    return Diffusion(jet.faces, on_faces, jet.sigma)


def damping(u: FacePair, coefficient: np.ndarray) -> np.ndarray:
    """lift({c} ½[u]), where c = coefficient[a] is a density that holds on the faces which axis a crosses.

    Indices are moved before the lift and back after it, which makes the term exactly dissipative.
    """
    c = FacePair(crossing_component(coefficient, graph.average_near_faces))
    flux = flip(damping_flux(u, c), u.indices, reference_metric(Place.FACE))
    return flip(each(lambda f: graph.lift(f, f), flux), dual(u.indices), reference_metric())
