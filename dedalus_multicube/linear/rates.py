"""A rate that is typical of α M + L: its unit for eigenvalues, and the inverse of its unit of time.

Each operator is replaced by its gains on the longest wave of the surface, which its symbol gives: a term with n
derivatives magnifies a wave of wavenumber k by its coefficient times kⁿ.
"""

from collections.abc import Sequence

import numpy as np

from ..kernels.graph import Node
from ..kernels.interpreter import interpret
from .scaling import best_matching
from .space import Space

LONGEST_WAVE = 2  # In a region's coordinates, k is about this over the number of regions across a field.
INFINITE_LOG = 1e5  # This log α exceeds the logarithm of any product of doubles that a matching can have.


def _smooth_gains(space: Space, nodes: Sequence[Node], principal: bool) -> np.ndarray:
    """Return the gains [equation, field] on the longest wave, from all terms or only from the `principal` ones."""
    wavenumbers = LONGEST_WAVE / space.is_present.sum(axis=1) ** (1 / space.grid.cell.dimension)
    symbol = space.symbol_of(nodes)
    terms = [
        term for term in symbol.terms if not principal or term.order == symbol.order([term.equation], [term.unknown])
    ]
    entries = [
        (term, symbol.rows[term.equation][row], symbol.columns[term.unknown][column], coefficient)
        for term in terms
        for (row, column), coefficient in np.ndenumerate(symbol.terms[term])
    ]
    by_cell = np.zeros((len(space.blocks), *space.shape[:2]))
    for (term, row, column, _), values in zip(entries, interpret([entry[-1] for entry in entries], space.grid)):
        size = np.abs(np.broadcast_to(values, space.shape[1:])).mean(axis=space.grid.point_axes)
        by_cell[term.unknown, row] += size * wavenumbers[column] ** term.order * space.unit_in_volume[column]
    gains = [space.mean_by_area(space.by_cell(cells, 0, 0)) for cells in by_cell]
    return np.nan_to_num(np.transpose(gains)[: len(space.blocks)], posinf=0)


def natural_rate(space: Space, M: Sequence[Node], L: Sequence[Node], principal: bool = False) -> float | None:
    """Return the |α| at which α M and L are of one size on the longest wave, or None if there is none. Collective.

    With several fields, det(α M + L) is a polynomial in α. The rate is the geometric mean of its roots other than 0,
    which follows from its lowest and its highest coefficient. Each of those is estimated by its largest product of
    gains. With `principal`, only the highest derivatives of each field count.
    """
    with np.errstate(divide="ignore"):
        of_M, of_L = np.log(_smooth_gains(space, M, principal)), np.log(_smooth_gains(space, L, principal))

    def dominant_term(log_alpha: float) -> tuple[int, float] | None:
        """Return the degree of the determinant's largest term at this α, and the logarithm of its coefficient."""
        equations = best_matching(np.maximum(of_M + log_alpha, of_L))
        if equations is None:
            return None
        m, l = of_M[equations].diagonal(), of_L[equations].diagonal()
        takes_M = m + log_alpha > l
        return int(takes_M.sum()), float(np.where(takes_M, m, l).sum())

    lowest, highest = dominant_term(-INFINITE_LOG), dominant_term(INFINITE_LOG)
    if lowest is None or highest is None:
        return None
    (low_degree, low_log), (high_degree, high_log) = lowest, highest
    roots = high_degree - low_degree
    return float(np.exp((low_log - high_log) / roots)) if roots else None


def fastest_own_rate(space: Space, M: Sequence[Node], L: Sequence[Node]) -> float | None:
    """Return the highest rate at which a field's own terms change it on the longest wave, or None. Collective.

    It serves where constraints leave det(α M + L) without a root, and so without a `natural_rate`.
    """
    of_M, of_L = (_smooth_gains(space, nodes, principal=False).diagonal() for nodes in (M, L))
    return float((of_L[of_M > 0] / of_M[of_M > 0]).max(initial=0)) or None
