"""Formulas of fields as the arguments of derivatives, in the notation of `penalty`.

Such an argument T is tied across the faces as a whole. Which jet does that depends on what T reads:

    fields, as in k u                           `ProductJet`
    the position alone, as in where(X > 0, …)   `PiecewiseJet`
    first derivatives too, as in k ∇u           `FluxJet`
"""

import numpy as np

from ..geometry.collectable import collectable
from ..geometry.tensors import dual, each, lowered, partial, tensor
from ..kernels import graph
from ..kernels.derivatives import partials_by
from ..kernels.graph import ONE, ZERO, Level, Node, Place
from ..topology.cell import SQUARE, Cell
from .face_pair import FacePair
from .faces import OUTWARD_SIGN, SIDE, crossing_component, lift_along, reference_metric
from .jets import FirstDerivative, Index, Jet
from .open_faces import OPEN, Tau, is_regular, on_boundary
from .penalty import Diffusion, common_tensor


def _may_change(variable: Node) -> bool:
    return variable.level > Level.GEOMETRY or isinstance(variable.value, FirstDerivative)


class Formula:
    """A tensor T(u, q) as a function of fields u and of their first derivatives q.

    `partials[index]` has the derivative of a component by each variable but the geometry, and `jets` has the jet of
    each u whose derivative it reads. `inside` is T(u, q⁰), with the derivatives from inside the region, without lifts.
    """

    T = collectable[np.ndarray]()
    inside = collectable[np.ndarray]()

    def __init__(self, T: np.ndarray):
        self.T = T
        self.partials = {index: partials_by(T.item(index), _may_change) for index in np.ndindex(T.shape)}
        variables = [variable for by_variable in self.partials.values() for variable in by_variable]
        derivatives = {node: node.value for node in variables if isinstance(node.value, FirstDerivative)}
        self.jets = list(dict.fromkeys(derivative.jet for derivative in derivatives.values()))
        self._inside = {node: derivative.inside for node, derivative in derivatives.items()}
        self.inside = tensor(graph.substitute(T.flat, self._inside, within_marks=False)).reshape(T.shape)

    def slope(self, jet: Jet, axis: int, index: Index) -> np.ndarray:
        """Return ∂T[index] / ∂(∂_axis u), for each component of the jet's u."""
        derivatives = jet.first[axis, ...]
        copies = list(derivatives.flat).count  # A symmetric tensor has one node for [0, 1] and [1, 0].
        return each(lambda q: self.partials[index].get(q, ZERO) / copies(q), derivatives)

    def on_boundary(self, from_inside: bool = False) -> np.ndarray:
        """Return the boundary value T(û, q̂). `from_inside` is as in `open_faces.on_boundary`.

        At a pole that value is 0 × ∞. There T is extrapolated from inside, and the taus are added to first order.
        """
        there, regular = on_boundary(self.T, from_inside), is_regular(self.T)
        if regular is ONE:
            return there
        extrapolated = each(graph.on_faces, self.inside)
        for index, by_variable in self.partials.items():
            for variable, slope in by_variable.items():
                if variable.level > Level.GEOMETRY and variable.place == Place.VOLUME:
                    tau = on_boundary(variable).item() - graph.on_faces(self._inside.get(variable, variable))
                    extrapolated[index] += graph.average_near_faces(slope) * tau
        return each(lambda a, b: graph.where(regular, a, b), there, extrapolated)

    def symmetrising(self) -> np.ndarray:
        """Return lift(K tau) − K lift(tau), where K = ∂T/∂q. It is as small as the truncation error.

        The flux through an open face has the K of that face, and so must the adjoint term if `div` is to be symmetric.
        """
        regular, result = is_regular(self.T), self.T.copy()
        for index, by_variable in self.partials.items():
            on_faces, in_volume = [ZERO, ZERO], ZERO
            for variable, K in by_variable.items():
                if isinstance(derivative := variable.value, FirstDerivative):
                    tau = derivative.jet.faces.tau[derivative.index]
                    K_there = graph.where(regular, on_boundary(K).item(), graph.average_near_faces(K))
                    on_faces[derivative.axis] += K_there * tau
                    in_volume += K * lift_along(SQUARE, tau, derivative.axis)
            result[index] = graph.lift(*(graph.where(OPEN, term, ZERO) for term in on_faces)) - in_volume
        return result


class ProductJet(Jet):
    """The jet of a function T of fields. The nodes `names` stand for its components.

    Inside a region it is differentiated by the chain rule, so it need not be resolved itself. On the faces it is the
    jump of T that is lifted, which may vanish where all of its fields jump. The formulas `on_faces` stand for T there,
    and differ from it only at a periodic seam.
    """

    _T = collectable[np.ndarray]()

    def __init__(self, cell: Cell, names: np.ndarray, T: np.ndarray, on_faces: np.ndarray, indices: str):
        super().__init__(cell, names, indices)
        self._T = lowered(T, indices, reference_metric(cell))
        there = Formula(lowered(on_faces, indices, reference_metric(cell))).on_boundary(from_inside=True)
        taus = [node for node in graph.walk(there.flat) if isinstance(node.value, Tau)]
        ours = tensor(graph.substitute(there.flat, dict.fromkeys(taus, ZERO))).reshape(T.shape)
        self.faces = FacePair(ours, self.indices, there - ours)

    @collectable
    def inside(self) -> np.ndarray:
        return Formula(partial(self._T, self.cell)).inside

    def _tied(self, axis: int, index: Index) -> Node:
        return self.inside[(axis, *index)] + lift_along(self.cell, self.correction[index], axis)

    def _inside_on_faces(self) -> np.ndarray:
        return each(graph.on_faces, self.inside)


class PiecewiseJet(ProductJet):
    """The jet of a formula in the position alone, with a comparison. It is exact but for the formula's own jumps."""

    @collectable
    def _first_on_boundary(self) -> np.ndarray:
        return on_boundary(partial(self._T, self.cell))

    @collectable
    def second(self) -> np.ndarray:
        return partial(partial(self._T, self.cell), self.cell)


class FluxJet(Jet):
    """The jet of a function T of fields and their first derivatives. The nodes `names` stand for its components.

    Its common value is that of an interior penalty flux, so trace(grad(T)) is div(T). The penalty acts only on those
    components of [u] that T differentiates across the face: for curl(E), on the tangential one.
    """

    def __init__(self, cell: Cell, names: np.ndarray, T: np.ndarray, indices: str, has_boundary: bool):
        super().__init__(cell, names, indices)
        self._formula, self._has_boundary = Formula(lowered(T, indices, reference_metric(cell))), has_boundary
        if has_boundary:
            tau = each(lambda a, b: graph.where(OPEN, a - b, ZERO), self._formula.on_boundary(), self.faces.ours)
            self.faces = FacePair(self.faces.ours, self.indices, tau)

    @collectable
    def correction(self) -> np.ndarray:
        """The common value of T on each face, less our own."""
        formula, diffusions = self._formula, []
        for jet in formula.jets:
            K = np.stack([formula.slope(jet, axis, index) for axis in self.cell.axes for index in formula.partials])
            across = crossing_component(K.reshape(-1, *self.u.shape, *jet.u.shape), graph.average_near_faces)
            both_sides = FacePair(across * (OUTWARD_SIGN * SIDE), self.indices + dual(jet.indices))
            diffusions.append(Diffusion(jet.faces, both_sides))
        glued = tensor(common_tensor(each(graph.on_faces, formula.inside), diffusions) - self.faces.ours)
        return each(lambda a, b: graph.where(OPEN, a, b), self.faces.tau, glued) if self._has_boundary else glued
