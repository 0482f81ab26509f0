"""Conservative terms: the divergence by the symmetric interior penalty method, and the damping of jumps."""

import numpy as np

from ..geometry.tensors import dual, each, flip, tensor
from ..kernels import graph
from ..kernels.derivatives import partials
from ..kernels.graph import ZERO, Node, Place
from .faces import FACES, reference_metric
from .jets import FirstDerivative, Jet, unlifted


def divergence(flux: np.ndarray, indices: str) -> np.ndarray:
    """∂_a F^a + lift(F* − F·ν) for a density flux[a, ...], whose further indices are `indices`.

        F* = {F(u, ∂u)}·ν − 2σ Σ_u {K} [u],      K = ∂F^a / ∂(∂_a u), across the face

    F* has opposite signs on the two sides, so integrals are conserved. K is averaged with the weights of
    trace(lift(·)), and then the factor 2σ = 2N² keeps a diffusion definite however its coefficient varies.
    """
    by_variable = {index: partials(flux.item(index)) for index in np.ndindex(flux.shape)}
    marks = {node: node.value for terms in by_variable.values() for node in terms if _is_derivative(node)}
    inner = graph.substitute(flux.flat, {node: unlifted(of) for node, of in marks.items()}, marks=False)
    ours = FACES.normal(tensor(inner).reshape(flux.shape), "value")
    outwards = FACES.sign * FACES.side
    common = FACES.mean(tensor(ours * outwards), indices) * outwards
    for jet in dict.fromkeys(derivative.jet for derivative in marks.values()):
        K = np.empty(flux.shape + jet.u.shape, dtype=object)
        for index, terms in by_variable.items():
            p = jet.first[index[0], ...]
            K[index] = each(lambda node, p=p, by=terms: by.get(node, ZERO) / np.sum(p == node), p)[()]
        K = FACES.mean(FACES.normal(K, "near"), indices + dual(jet.indices))
        common = common - np.tensordot(K, jet.jump, jet.u.ndim) * (2 * jet.sigma * FACES.sign)
    correction = tensor(common - FACES.normal(flux, "value"))
    return each(lambda x, y, f: graph.diff(x, f, 0) + graph.diff(y, f, 1), flux[0, ...], flux[1, ...], correction)


def _is_derivative(node: Node) -> bool:
    return node.op == "mark" and isinstance(node.value, FirstDerivative)


def damping(jet: Jet, rate: np.ndarray) -> np.ndarray:
    """lift({rate} ½[u]), where rate[a] is a density that holds on the faces which cross axis a.

    Indices are moved before the lift and back after it, which makes the term exactly dissipative.
    """
    flux = jet.jump * (graph.mean(FACES.normal(rate, "near").item()) * FACES.sign / 2)
    flux = flip(tensor(flux), jet.indices, reference_metric(Place.FACE))
    return flip(each(lambda f: graph.lift(f, f), flux), dual(jet.indices), reference_metric())
