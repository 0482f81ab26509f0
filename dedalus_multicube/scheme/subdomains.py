"""Find the subdomain of each unknown: its part, cut along the curves on which it has a condition."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..errors import EquationError
from ..symbolic.fields import Field
from ..topology.subdomains import Subdomain, curves_of
from .equations import Equation
from .system import PDESystem


def subdomains_of(system: PDESystem, conditions: Sequence[Equation]) -> dict[Field, Subdomain]:
    """Return the subdomain of each of the system's fields.

    A condition on a curve cuts the unknowns on its left side. It also cuts those that the principal part couples to
    them, since a pressure jumps across a plate on which the velocity is given.
    """
    whole = system.domain.grid.subdomain
    uncut = {u: u.part or whole for u in system.fields}
    found, curves = dict(uncut), curves_of(whole.manifold)
    for condition in conditions:
        assert condition.boundary is not None
        read = system.unknowns_or_rates_in(condition.nodes)
        is_glued = condition.boundary.mask & ~np.any([whole.is_open, *(uncut[u].is_open for u in read)], axis=0)
        if condition.boundary.joins_parts:
            is_glued &= is_glued[whole.manifold.neighbour, whole.manifold.neighbour_face]
        if not (read and is_glued.any()):
            continue
        if (is_glued & ~curves).any():
            names = system.names(sorted(map(system.fields.index, read)))
            raise EquationError(
                f'in "{condition.text}", no unknown ends at {condition.boundary}: {names} can take no condition '
                "there.\nGive each part an unknown of its own, from domain.part(...)."
            )
        for u in _coupled_to(system, system.unknowns_or_rates_in(condition.left.flat) or read):
            found[u] = found[u].cut_along(is_glued)
    return found


def _coupled_to(system: PDESystem, fields: set[Field]) -> list[Field]:
    """Return these unknowns, and all that share with them a subsystem, a wave, an algebraic equation or a name."""
    groups = [each.equations + each.unknowns for each in [*system.subsystems, *system.waves]]
    groups += [(e, *(term.unknown for term in system.symbol.select([e]))) for e in system.algebraic_equations]
    is_linked = np.array([[u.whole is w.whole for w in system.fields] for u in system.fields])
    for group in groups:
        is_linked[np.ix_(group, group)] = True
    labels = dict(zip(system.fields, connected_components(is_linked, directed=False)[1]))
    return [u for u in system.fields if labels[u] in {labels[field] for field in fields}]
