"""Find the points of the boundary through which a first-order equation passes no flux, whatever its unknowns are.

The equation is called *sealed* there. That is so on an axis, where the r of div(r u) vanishes, and on a shore, where
the depth does. The energy estimate then has no boundary term, so no wave enters and no condition is needed (Fichera,
1956). The eigenvectors of the symbol cannot show this: they merge on a shore, and in div(r u)/r the weight cancels.
"""

from collections.abc import Sequence

import numpy as np

from ..coupling.jets import FirstDerivative
from ..coupling.open_faces import OPEN, on_boundary
from ..geometry.tensors import tensor
from ..kernels import graph
from ..kernels.derivatives import partials_by
from ..kernels.graph import ZERO, Node
from ..symbolic.divergences import Divergence
from .frozen import SampledArrays, near_faces
from .system import PDESystem

# A coefficient that is this fraction of its value nearby has a zero on the boundary, as r has on an axis.
VANISHING_RATIO = 1e-6


def _is_derivative(node: Node) -> bool:
    return isinstance(node.value, Divergence | FirstDerivative)


class SealedPoints:
    """The points at which each of some `equations` is sealed. Collective."""

    def __init__(self, system: PDESystem, equations: Sequence[int]):
        # A zero that holds for all values of the unknowns holds for these, which have no simple ratios.
        leaves = [leaf for u in system.fields for leaf in u.leaves]
        some_values = {leaf: graph.as_node(np.sqrt(2 + number)) for number, leaf in enumerate(leaves)}
        self._with_some_values = graph.Substitution(dict.fromkeys(system.inputs, ZERO) | some_values)
        self._system = system
        self._sampler = SampledArrays({None: tensor(list(map(self._is_sealed, equations)))}, system.domain.grid)

    def now(self) -> np.ndarray:
        """Return whether each [region, face, point, equation] is sealed, for the present known fields."""
        self._sampler.update()
        return self._sampler[None] > 0

    def _is_sealed(self, equation: int) -> Node:
        """Return a formula that is 1 where each derivative has lost either its coefficient or its argument."""
        system = self._system
        if system.symbol.order([equation]) != 1:
            return ZERO
        is_sealed = OPEN
        for row in system.rows[equation]:
            for derivative, coefficient in partials_by(row, _is_derivative).items():
                if system.reads_unknowns([derivative]):
                    terms = system.symbol_of([[derivative]]).terms.items()
                    slopes = [slope for term, matrix in terms if term.derivative.in_space for slope in matrix.flat]
                    is_sealed *= graph.apply("maximum", self._vanishes([coefficient]), self._vanishes(slopes))
        return is_sealed

    def _vanishes(self, formulas: Sequence[Node]) -> Node:
        """Return a formula that is 1 where all of these have a zero on the boundary."""
        size = sum((graph.apply("absolute", each) for each in self._with_some_values(formulas)), ZERO)
        there, nearby = (self._system.with_eigenvalue(T).item() for T in (on_boundary(size), near_faces(size)))
        return graph.apply("less_equal", there, VANISHING_RATIO * nearby)
