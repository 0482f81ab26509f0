"""Conservative terms: the divergence by interior penalty methods, and the dissipation of jumps.

For a density F^a, the divergence is ∂_a F^a + lift(F* − F·ν), where F* is a common flux from `penalty`.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..geometry.tensors import covariant, dual, each, flip, inverse, tensor
from ..kernels import graph
from ..kernels.derivatives import depends
from ..kernels.graph import Place, Role
from ..kernels.identities import residues
from ..topology.cell import Cell, cell_of
from .face_pair import FacePair
from .faces import crosses, crossing_component, reference_christoffel, reference_metric
from .formulas import Formula
from .open_faces import OPEN
from .penalty import Diffusion, common_flux, dissipative_flux, hybrid_values


class Conservative(NamedTuple):
    """A divergence in conservative form."""

    divergence: np.ndarray  # This is ∂_a F^a + lift(F* − F·ν).
    flux: np.ndarray  # This is the F that was differentiated, which the terms with Γ need as well.


def interior_penalty_divergence(flux: np.ndarray, indices: str, has_boundary: bool) -> Conservative:
    """Take the divergence of the density F = flux[a, ...], whose further indices are `indices`.

    F* is the symmetric interior penalty (SIPG) flux (Arnold, 1982). It is linear in F, so it is right in any equation.
    """
    formula, diffusions = Formula(flux), []
    for jet in formula.jets:
        # The penalty needs ∂F^a / ∂(∂_a u), and the axis a is the flux's first index.
        K = np.stack([formula.slope(jet, index[0], index) for index in formula.partials])
        across = crossing_component(K.reshape(*flux.shape, *jet.u.shape), graph.average_near_faces)
        diffusions.append(Diffusion(jet.faces, FacePair(across, indices + dual(jet.indices))))
    common = common_flux(crossing_component(formula.inside, graph.on_faces), indices, diffusions)
    return _conservative(formula, flux, common, has_boundary)


def conductivity(flux: np.ndarray) -> np.ndarray | None:
    """Return K if the flux is K^ab ∇̃_b u for one scalar or vector u, with a symmetric K that does not depend on u.

    For any other flux, return None.
    """
    formula = Formula(flux)
    if len(formula.jets) != 1 or not formula.jets[0].u.ndim == flux.ndim - 1 <= 1:
        return None
    (jet,), cell = formula.jets, cell_of(flux)
    g = reference_metric(cell)
    first = (0,) * jet.u.ndim  # One component tells K, since all must have the same.
    K = tensor([[formula.slope(jet, b, (a, *first))[first] for b in cell.axes] for a in cell.axes])
    K = K * (1 / inverse(g)[0, 0] if first else 1)
    if depends(K.flat, set(jet.tensor.flat)):
        return None
    gradient = covariant(jet.first, jet.u, jet.indices, lambda: reference_christoffel(jet.cell))
    must_vanish = [*(K - K.T).flat, *(flux - K @ flip(gradient, jet.indices, g)).flat]
    values = residues(must_vanish)
    return None if any(values[node] for node in must_vanish) else K


def hybridised_divergence(flux: np.ndarray, K: np.ndarray, has_boundary: bool) -> Conservative:
    """Take the divergence of a diffusive flux F = K ∇̃u, whose `conductivity` is K.

    F* is the hybridised (HDG) flux (Egger and Schöberl, 2010). It halves the unknowns on an edge, but takes F·ν to be
    continuous.
    """
    formula = Formula(flux)
    (jet,) = formula.jets
    tau, common = hybrid_values(jet.faces, crossing_component(formula.inside, graph.on_faces), K)
    if has_boundary:
        tau = each(lambda on_open, on_glued: graph.where(OPEN, on_open, on_glued), jet.faces.tau, tau)
    slopes = np.stack([each(lambda u, t, axis=axis: graph.diff(u, t, axis), jet.u, tau) for axis in jet.cell.axes])
    gradient = covariant(slopes, jet.u, jet.indices, lambda: reference_christoffel(jet.cell))
    return _conservative(formula, K @ flip(gradient, jet.indices, reference_metric(jet.cell)), common, has_boundary)


def _conservative(formula: Formula, flux: np.ndarray, common: np.ndarray, has_boundary: bool) -> Conservative:
    """Complete a divergence, given the flux in the volume and the `common` one on glued faces.

    On open faces the common flux is the formula's own boundary value, and F gains the `symmetrising` term.
    """
    if has_boundary:
        through = tensor(np.tensordot(crosses(cell_of(flux)), formula.on_boundary(), 1))
        through = each(lambda f: graph.in_role(f, Role.BOUNDARY_FLUX), through)
        common = each(lambda on_open, on_glued: graph.where(OPEN, on_open, on_glued), through, common)
        flux = flux + formula.symmetrising()
    return Conservative(lifted_divergence(flux, common), flux)


def lifted_divergence(flux: np.ndarray, common: np.ndarray) -> np.ndarray:
    """Return ∂_a F^a + lift(F* − F·ν), for F = flux[a, ...] and the crossing component `common` of F*."""
    correction = tensor(common - crossing_component(flux, graph.on_faces))
    return tensor(sum(each(partial(graph.diff, axis=a), flux[a, ...], correction) for a in range(len(flux))))


def dissipation(cell: Cell, u: FacePair, c: FacePair) -> np.ndarray:
    """Return lift({c} ½[u]), for a tensor u with down indices and a density c.

    Its indices are raised before the lift and lowered after it, so that the term never adds energy.
    """
    flux = flip(dissipative_flux(u, c), u.indices, reference_metric(cell, Place.FACE))
    return flip(each(lambda f: graph.lift(*[f] * cell.dimension), flux), dual(u.indices), reference_metric(cell))
