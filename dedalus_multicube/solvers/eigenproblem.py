"""The eigenvalue problem L x + λ M x = 0 at the present fields, and the measures by which its modes are judged."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..coupling.penalty import BOUNDARY_PENALTY
from ..kernels.graph import Node
from ..linear.dense_eigenpairs import EPSILON, Eigenpairs
from ..linear.methods import Method
from ..linear.rates import natural_rate
from ..linear.scaling import NEGLIGIBLE, Scaling, largest_ratio
from ..linear.space import Map
from ..symbolic.divergences import metric_of
from .checks import require_finite
from .discrete import DiscreteProblem
from .inner_product import InnerProduct
from .left_modes import LeftModes

# A shift should hit no eigenvalue. Spectra have simple ratios, so this ratio to the natural rate is no simple fraction.
GENERIC_RATIO = 0.37
RESIDUAL_FROM_ROUND_OFF = 1e-10  # Round-off may leave this backward error in an eigenpair.
MARGIN = 100  # A pair is accepted with this multiple of the error that was aimed at.


class Modes(NamedTuple):
    """What a dense or a sparse solve has found."""

    pairs: Eigenpairs
    residuals: np.ndarray  # the backward error of each pair
    scales: np.ndarray  # the size of each unknown in a typical mode
    is_complex_linear: bool  # whether each mode has the form (ψ, −iψ) of complex_modes.py
    left: LeftModes | None
    completeness: str = ""  # a sentence for the user on the evidence that no eigenvalue was missed

    def only(self, chosen: np.ndarray) -> "Modes":
        """Return the modes that these indices or this mask select."""
        values = self.pairs.values[chosen]
        pairs = Eigenpairs(values if values.imag.any() else values.real, self.pairs.vectors[:, chosen])
        left = LeftModes(*(columns[:, chosen] for columns in self.left)) if self.left else None
        return self._replace(pairs=pairs, residuals=self.residuals[chosen], left=left)


class Eigenproblem:
    """Takes the coefficients of the formulas M and L from the fields as they are now. All methods are collective.

    Attributes
    ----------
    M, L : Map
        The two operators, which apply to a vector or to the columns of a matrix.
    rows_of_M, rows_of_L : sequence of Node
        Their formulas.
    method : Method
        It inverts σ M + L.
    product : InnerProduct
        The modes of a symmetric problem are orthonormal in it.
    """

    def __init__(self, discrete: DiscreteProblem, method: Method, M: Sequence[Node], L: Sequence[Node]):
        self.discrete, self.method, self.rows_of_M, self.rows_of_L = discrete, method, M, L
        self.space = space = discrete.space
        discrete.plan.follow()
        discrete.plan.require_well_posed()
        self.product = InnerProduct(discrete.unknowns, M, metric_of(discrete.residual, space.grid.cell))
        method.pencil.refresh()
        self.M: Map = self.product.mass
        self.L: Map = partial(method.pencil.apply, 0, 1)
        with np.errstate(all="ignore"):
            self._scaling_of_M, self._scaling_of_L = Scaling(space, self.M), Scaling(space, self.L)
            if not (self._scaling_of_M.finite and self._scaling_of_L.finite):
                noise = space.noise(space.unit)
                require_finite(discrete, self.M(noise) + self.L(noise))

    def natural_rate(self) -> float | None:
        """Return the size of the eigenvalues of the longest waves, or None if the equations do not show it."""
        # A tensor's lower-order terms hold Christoffel symbols, which belong to the regions and not to the surface.
        return natural_rate(self.space, self.rows_of_M, self.rows_of_L, principal=True) or self._rate_on_boundary()

    def _rate_on_boundary(self) -> float | None:
        """Return the natural rate for an eigenvalue that stands in boundary conditions alone."""
        space = self.space
        ratios = self._stiffness(self._scaling_of_L.balanced(), equations=slice(space.unknowns, None))
        # The terms of a condition are as large as the penalty, which a smooth mode does not feel.
        return float(ratios.min() / (BOUNDARY_PENALTY * space.domain.sigma)) if ratios.size else None

    def eigenvalue_round_off(self, scales: np.ndarray) -> float:
        """Return how far round-off moves an eigenvalue whose mode has unknowns of these sizes."""
        # The errors at the points of a region are independent, so their mean is smaller by the root of their number.
        return EPSILON * self._stiffness(scales).max(initial=0) / np.sqrt(self.space.grid.points)

    def _stiffness(self, scales: np.ndarray, equations: slice = slice(None)) -> np.ndarray:
        """Return |L| |x| / (|M| |x|) for each of these equations that has the eigenvalue in it."""
        of_M = self.space.mean_by_area(self._scaling_of_M.terms(scales))[equations]
        of_L = self.space.mean_by_area(self._scaling_of_L.terms(scales))[equations]
        return of_L[of_M > 0] / of_M[of_M > 0]

    def terms(self, value: complex, scales: np.ndarray) -> np.ndarray:
        """Return |L| |x| + |λ| |M| |x| in each cell, for unknowns of these sizes."""
        return self._scaling_of_L.terms(scales) + abs(value) * self._scaling_of_M.terms(scales)

    def residuals(self, pairs: Eigenpairs, typical: np.ndarray) -> np.ndarray:
        """Return each pair's backward error, which is |L x + λ M x| over its terms in the cell where that is largest.

        An unknown that vanishes in a mode is measured by the others, through the `typical` sizes of all.
        """
        errors = []
        for value, column in zip(pairs.values, pairs.vectors.T):
            x = np.ascontiguousarray(column)
            sizes = self.space.sizes(x)
            amplitude = (sizes / typical).max()
            scales = np.maximum(sizes, NEGLIGIBLE * amplitude * typical)
            errors.append(largest_ratio(self.space, self.L(x) + value * self.M(x), self.terms(value, scales)))
        return np.array(errors)
