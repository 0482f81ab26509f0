"""Advice for a problem that may be well-posed, and whose matrix is singular only because of the form that it has."""

import numpy as np

from ..coupling.open_faces import POLE, on_boundary
from ..geometry.tensors import tensor
from ..kernels.identities import is_singular
from ..symbolic.symbol import VALUE
from ..topology.cell import SQUARE, Cell
from .coefficients import for_some_regions
from .frozen import SampledArrays, anywhere, near_faces
from .nesting import Auxiliary
from .plan import Plan
from .saddle_points import for_some_wave, is_degenerate
from .system import PDESystem


def better_form(plan: Plan) -> str:
    """Return what to write in the place of a form that the scheme is known to treat badly, or nothing. Collective."""
    for_poles = (_for_a_pole(interior.system) for interior in plan.interiors)
    return _for_a_plate(plan) or _for_curl_curl(plan) or _for_a_combination(plan) or next(filter(None, for_poles), "")


def for_a_mask(plan: Plan) -> str:
    """Return advice if a diffusion has been switched off in whole regions, or nothing. Collective."""
    fault = next(filter(None, (interior.coefficients.without_diffusion() for interior in plan.interiors)), "")
    return fault and f"{fault} {for_some_regions(plan.system.domain.cell)}"


def for_the_mean_flux(plan: Plan) -> str:
    """Return advice if a steady first-order system has no penalty on its jumps, or nothing.

    On a closed manifold nothing is upwinded, and only a saddle point has a penalty. With the mean flux alone, the
    derivatives of some fields at the scale of the grid vanish, although the true problem may be regular.
    """
    system = plan.system
    if system.evolves or system.domain.has_boundary:
        return ""
    penalised = {unknown for saddle in system.saddle_points for unknown in saddle.potentials}
    for subsystem in system.subsystems:
        if subsystem.order == 1 and len(subsystem.unknowns) > 1 and penalised.isdisjoint(subsystem.unknowns):
            return (
                f"The true problem may have no null field: the scheme leaves {system.names(subsystem.unknowns)} some "
                "at the scale of the grid, since their equations are steady and of the first order. Write them in "
                f"second-order form. {_by_a_potential(system.domain.cell)}"
            )
    return ""


def _for_a_plate(plan: Plan) -> str:
    """Return advice if a potential and its flux have no boundary condition, as in a plate of first-order form.

    A condition on a slope can replace the missing condition of a Laplacian, but not that of such a pair.
    """
    for state in plan.boundary.states if plan.boundary else []:
        system = state.piece.system
        has_tau = np.abs(state.selection.taus()).max(axis=2, initial=0) > 0
        for saddle in system.saddle_points:
            columns = [column for u in saddle.potentials + saddle.fluxes for column in system.symbol.columns[u]]
            is_alone = system.symbol.order(unknowns=saddle.potentials + saddle.fluxes) == 1
            if is_alone and anywhere(system.domain.grid, ~has_tau[:, columns].any(axis=1)):
                potentials, fluxes = system.names(saddle.potentials), system.names(saddle.fluxes)
                return (
                    f"{potentials} and {fluxes} have no condition of their own, which the scheme cannot treat in "
                    f"first-order form. Eliminate each flux such as {fluxes} from all equations and conditions, and "
                    f"write the second derivatives out, as in lap({potentials})."
                )
    return ""


def _for_curl_curl(plan: Plan) -> str:
    """Return advice if second derivatives have a large null space, and no multiplier controls it.

    Beside the penalty of a small region, what acts on that space is lost in round-off.
    """
    system = plan.system
    curl_curl = "-skew(grad(curl(E)))" if system.domain.cell == SQUARE else "curl(curl(E))"
    has_multiplier = {unknown for saddle in system.saddle_points for unknown in saddle.fluxes}
    for subsystem in system.subsystems:
        blocks = {each: system.principal(subsystem, each) for each in system.symbol.derivatives(2)}
        if has_multiplier.isdisjoint(subsystem.unknowns) and is_degenerate(blocks):
            return (
                f"The second derivatives of {system.names(subsystem.unknowns)} have a large null space, as curl curl "
                f"has. Write them for one vector E as {curl_curl} or grad(div(E)) alone, beside a term in E."
            )
    return ""


def _for_a_combination(plan: Plan) -> str:
    """Return advice if first derivatives cancel between equations, which hides the terms that are truly principal."""
    system = plan.system
    for subsystem in system.subsystems:
        if subsystem.order == 1 and all(term.order == term.derivative.in_space for term in subsystem.terms):
            blocks = {each: system.principal(subsystem, each) for each in [*system.symbol.derivatives(1), VALUE]}
            if not is_singular(for_some_wave(blocks)):
                continue
            names = system.names(subsystem.unknowns)
            if len(subsystem.equations) == 1:
                return (
                    f"The first derivatives of {names} have a large null space, as a curl has in the gradients. "
                    f"{_by_a_potential(system.domain.cell)}"
                )
            return (
                f"The first derivatives of {names} cancel in a combination of their equations. If one equation has a "
                "multiple of another in it, take that multiple out."
            )
    return ""


def _by_a_potential(cell: Cell) -> str:
    """Return how to find a field from its curl."""
    if cell == SQUARE:
        return "A field with the curl J is skew(grad(psi)), where lap(psi) = J."
    return "A field with the curl J is curl(A), where curl(curl(A)) + raise_index(grad(p)) = J and div(A) = 0."


def _for_a_pole(system: PDESystem) -> str:
    """Return advice if the derivatives of a hidden unknown have a coefficient that is infinite on the boundary.

    Its regularity there has to replace a condition, which the scheme can impose only on an unknown of the script's own.
    """
    grid, hidden = system.domain.grid, [number for number, u in enumerate(system.fields) if isinstance(u, Auxiliary)]
    if not (system.domain.has_boundary and hidden):
        return ""
    terms = [matrix for term, matrix in system.symbol.terms.items() if term.derivative.in_space]
    coefficients = system.with_eigenvalue(tensor([node for matrix in terms for node in matrix.flat]))
    sampled = SampledArrays({"there": on_boundary(coefficients), "nearby": near_faces(coefficients)}, grid)
    sampled.update()
    there, nearby = (np.abs(sampled[key][grid.manifold.is_open[grid.regions]]) for key in ("there", "nearby"))
    if not anywhere(grid, (nearby > 0) & ~(there <= POLE * nearby)):
        return ""
    return (
        "A coefficient is infinite on the boundary, which the scheme cannot treat in an equation of a high order. "
        f"Give {system.names(hidden)} an unknown of its own, so that each "
        "equation is of the second order."
    )
